"""The searches for candidates. order.py lists them, and setting.py holds what each is given."""
