"""The front doors: what users ask."""
