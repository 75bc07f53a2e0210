"""Reading recordings and tables, and the way from MNE's objects to clean spans and back."""
