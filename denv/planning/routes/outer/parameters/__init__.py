"""Fixed but unknown numbers: split their box, solve each piece, and take the hull."""
