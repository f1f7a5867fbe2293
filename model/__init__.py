"""A trained solver, the record of its training, and its file."""
