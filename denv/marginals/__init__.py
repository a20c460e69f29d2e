"""What is known of one variable, and how it is cut into bins."""
