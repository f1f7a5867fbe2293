"""The stagewise form: Riccati sweeps for the iterations, and Newton steps for the finish."""
