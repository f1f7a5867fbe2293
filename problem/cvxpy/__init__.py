"""Families from CVXPY problems."""
