"""The search that moves weighted rows up the goal's slope. Start at moving.py."""
