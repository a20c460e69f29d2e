"""Tables of data and problem files."""
