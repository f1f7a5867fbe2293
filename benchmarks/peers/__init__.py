"""Other solvers, each wrapped behind the C interface of a generated folder."""
