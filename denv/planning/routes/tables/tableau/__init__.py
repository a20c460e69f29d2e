"""The general route: one joint tableau, and linear programs over its masses.

Start at route.py. It has cutting.py choose the bins, model.py write the program, and sweep.py solve
it along the cdf.
"""
