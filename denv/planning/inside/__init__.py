"""Bounds from inside: real joint distributions that come near a proved bound. See search.py."""
