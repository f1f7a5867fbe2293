"""The C of a nonlinear controller: its tables, and the sums that are written out for its plant."""
