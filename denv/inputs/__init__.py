"""The functions that make variables, and the checks on what they are given."""
