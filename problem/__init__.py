"""What is to be solved, the trained model, and its float64 reference solver."""
