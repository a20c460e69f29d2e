"""Figures drawn from plain arrays. Matplotlib is imported only when one is asked for."""
