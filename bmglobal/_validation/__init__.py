"""Users' arguments and data, checked and brought to one form."""
