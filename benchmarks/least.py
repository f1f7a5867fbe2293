"""Finds the least instructions with which each solver's closed loops are good. See docs/benchmarks.md."""

import sys

from least.command import compare
from peers.comparison.command import exit_status

if __name__ == "__main__":
    sys.exit(exit_status(compare))
