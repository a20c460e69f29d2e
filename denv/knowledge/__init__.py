"""Statistics and statements: one file for each kind, with its check and its rows."""
