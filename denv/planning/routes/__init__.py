"""Routes: each is one method that bounds the answer soundly on its own."""
