"""Routes for dependence that is stated, so that joint masses are products."""
