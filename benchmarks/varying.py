"""Measures warmqp beside DAQP on families whose matrices are passed at run time. See docs/benchmarks.md."""

import sys

from peers.comparison.command import exit_status
from peers.comparison.with_set_up import compare
from peers.daqp_varying import DAQP_VARYING
from varying_families import VARYING

if __name__ == "__main__":
    sys.exit(exit_status(lambda: compare(__doc__, VARYING, DAQP_VARYING)))
