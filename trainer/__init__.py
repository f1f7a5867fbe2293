"""Learning and search. JAX is loaded only once training starts."""
