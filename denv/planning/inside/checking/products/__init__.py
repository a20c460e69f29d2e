"""The distribution of an expression under a product of independent tables."""
