"""Bounds from means, variances and shortfalls."""
