"""The method in float64, and what it costs. Each form has a folder."""
