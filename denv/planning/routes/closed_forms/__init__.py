"""Formulas that need no table: sums of two, long sums, and monotone shapes."""
