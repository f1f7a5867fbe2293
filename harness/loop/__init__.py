"""Simulating a solver in closed loop."""
