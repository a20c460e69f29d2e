"""Which method serves which part of a question, and the methods themselves."""
