"""Training for a nonlinear plant: its integrator, its first plan, and the least work with good loops."""
