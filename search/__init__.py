"""Choosing a solver: which candidates to train, how their compiled C does, and the winner's cap."""
