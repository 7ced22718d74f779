"""Models of one value for each node."""
