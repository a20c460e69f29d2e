"""The general route: one joint tableau, and linear programs over its masses."""
