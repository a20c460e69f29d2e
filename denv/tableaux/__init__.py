"""The joint distribution tableau: its axes, its cells and their ranges."""
