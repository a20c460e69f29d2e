"""What strong and epistemic independence say beyond the independence of bins."""
