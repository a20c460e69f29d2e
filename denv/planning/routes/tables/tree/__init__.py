"""A table for each operation, all solved as one program.

Start at route.py. layout.py gives the tree its shape, tables.py fills it, and search.py solves it
again on finer cuts, which grids.py places.
"""
