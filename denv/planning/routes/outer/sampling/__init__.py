"""Sampling with a stated risk, which is used only when `confidence=` allows it."""
