"""Measures warmqp beside DAQP on families whose matrices are passed at run time. See docs/benchmarks.md."""

from peers.comparison.command import run
from peers.comparison.with_set_up import compare
from peers.daqp_varying import DAQP_VARYING
from varying_families import VARYING

if __name__ == "__main__":
    run(lambda: compare(__doc__, VARYING, DAQP_VARYING))
