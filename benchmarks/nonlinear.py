"""Measures nonlinear MPC in closed loop, beside IPOPT and a real-time iteration. See docs/benchmarks.md."""

import sys

from nonlinear.command import compare
from peers.comparison.command import exit_status

if __name__ == "__main__":
    sys.exit(exit_status(compare))
