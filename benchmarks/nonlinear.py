"""Measures nonlinear MPC in closed loop, beside IPOPT and a real-time iteration. See docs/benchmarks.md."""

from nonlinear.command import compare
from peers.comparison.command import run

if __name__ == "__main__":
    run(compare)
