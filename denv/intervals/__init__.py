"""Intervals, one at a time and in outward-rounded arrays."""
