"""Variables read from CSV files and workbooks."""
