"""Runs the C that forms DAQP's dense QP, without DAQP, and tests a point for its optimum."""

import subprocess

import numpy as np
from peers.program import Program
from scipy.optimize import nnls

from warmqp.harness.targets.catalogue import host_compiler

_DUMP = """
#include <stdio.h>
#include "condense.h"
#include "ctl.h"
#define PUT(array) fwrite(array, sizeof(array), 1, stdout)
int main(void)
{
    ctl_params params;
    while (fread(&params, sizeof(params), 1, stdin) == 1) {
        condense(params.x0);
        PUT(H), PUT(f), fwrite(rows, sizeof(rows[0]), ROWS, stdout), PUT(lower), PUT(upper);
    }
    return 0;
}
"""


def condensed(files, n, theta, folder):
    """For each row of theta, the C's H, f, all of its rows, and their bounds."""
    Program(files, {"dump.c": _DUMP}).write(folder)
    subprocess.run([*host_compiler(), "-std=c99", "dump.c", "-lm", "-o", "dump"], cwd=folder, check=True)
    run = subprocess.run([folder / "dump"], input=theta.tobytes(), capture_output=True, check=True)
    for values in np.frombuffer(run.stdout, np.float32).astype(float).reshape(len(theta), -1):
        m = (values.size - n * (n + 3)) // (n + 2)
        H, f, rows, lower, upper = np.split(values, np.cumsum([n * n, n, m * n, n + m]))
        yield H.reshape(n, n), f, np.vstack([np.eye(n), rows.reshape(m, n)]), lower, upper


def unbalanced(gradient, rows, at_lower, at_upper):
    """The length of what the rows that are at their bounds cannot take up. It is zero at an optimum."""
    # The zero row is there since nnls cannot take an empty matrix.
    normals = np.vstack([rows[at_lower], -rows[at_upper], 0 * gradient])
    return nnls(normals.T, gradient, maxiter=10_000)[1]
