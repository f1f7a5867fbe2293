"""Learning a warm start and step sizes, through the iterations in JAX."""
