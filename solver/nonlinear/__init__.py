"""The nonlinear form: sequential QPs about a plan, and their Python reference."""
