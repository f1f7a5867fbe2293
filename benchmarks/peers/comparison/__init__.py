"""The steps of compare.py: sample, tune, measure and present."""
