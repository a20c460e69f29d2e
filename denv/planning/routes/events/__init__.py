"""Formulas in events, by decision diagrams and flows through them."""
