"""The second-order tableau, whose correlation rows lose nothing to the width of the cells."""
