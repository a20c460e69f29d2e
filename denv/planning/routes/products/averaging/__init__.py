"""Average the independent rest out first, and solve the linked core against that."""
