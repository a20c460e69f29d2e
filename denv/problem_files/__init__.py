"""Problem files: their schema, their language, and running them."""
