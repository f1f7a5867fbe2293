"""Measures warmqp beside DAQP on small least-squares problems. See docs/benchmarks.md."""

import sys

from least_squares_families import LEAST_SQUARES
from peers.comparison.command import exit_status
from peers.comparison.with_set_up import compare
from peers.daqp_least_squares import DAQP_LEAST_SQUARES

if __name__ == "__main__":
    sys.exit(exit_status(lambda: compare(__doc__, LEAST_SQUARES, DAQP_LEAST_SQUARES)))
