"""Judging generated C against independent optima and the reference."""
