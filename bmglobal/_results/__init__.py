"""What the entry functions return, and how it is saved."""
