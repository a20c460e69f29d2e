"""A solved problem file as a table, a plot, CSV, JSON or a report."""
