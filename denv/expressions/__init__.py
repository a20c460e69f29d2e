"""Variables, arithmetic and conditions. Building an expression computes nothing."""
