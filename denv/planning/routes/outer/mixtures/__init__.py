"""A truth that is a mixture of two joint distributions: a trusted share, or some of the rows."""
