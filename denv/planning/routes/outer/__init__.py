"""Loops around a plan: each poses other problems and combines their answers."""
