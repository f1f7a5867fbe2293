"""Measures warmqp beside DAQP on small least-squares problems. See docs/benchmarks.md."""

from least_squares_families import LEAST_SQUARES
from peers.comparison.command import run
from peers.comparison.with_set_up import compare
from peers.daqp_least_squares import DAQP_LEAST_SQUARES

if __name__ == "__main__":
    run(lambda: compare(__doc__, LEAST_SQUARES, DAQP_LEAST_SQUARES))
