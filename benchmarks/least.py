"""Finds the least instructions with which each solver's closed loops are good. See docs/benchmarks.md."""

from least.command import compare
from peers.comparison.command import run

if __name__ == "__main__":
    run(compare)
