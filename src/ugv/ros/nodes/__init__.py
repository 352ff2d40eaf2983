"""One module for each node, named after it."""
