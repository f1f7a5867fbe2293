"""The MPC builder and its plant."""
