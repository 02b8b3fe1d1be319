"""Check users' arguments and data, and bring them to one form."""
