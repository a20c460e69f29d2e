"""The second-order tableau, whose correlation rows lose nothing to the width of the cells.

Start at route.py, or at averages.py for a mean. Each has grid.py write the rows, and regions.py
cover the result with planes. choices.py says when they run.
"""
