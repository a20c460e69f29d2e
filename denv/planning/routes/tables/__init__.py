"""Linear programs over joint tables: the tableau, its second order, and a tree of them."""
