"""The names that `form` and `loss` can be given. The command's help lists them, so nothing is imported."""

FORM_NAMES = ("dense", "sparse", "stagewise", "condensed")
"""The truncated form is the dense one, under a small cap."""
LOSSES = ("fixed_point", "regression", "active_set")
