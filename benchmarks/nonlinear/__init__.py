"""Nonlinear MPC in closed loop: warmqp beside IPOPT, and beside a real-time iteration on DAQP."""
