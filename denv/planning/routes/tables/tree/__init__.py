"""A table for each operation, all solved as one program; see docs/methods/tables.md."""
