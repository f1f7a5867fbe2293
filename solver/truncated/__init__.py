"""The truncated form: a few iterations on a few rows of the dense form, with no finish."""
