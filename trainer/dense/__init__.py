"""Training and searching in the dense form."""
