"""Training and searching in the sparse form."""
