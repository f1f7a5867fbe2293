"""Nonlinear plants: tracing their functions, and the optimal control problem that they are in."""
