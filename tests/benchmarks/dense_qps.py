"""Runs the C that forms DAQP's dense QP, without DAQP."""

import subprocess

import numpy as np
from peers.program import Program

from warmqp.harness.targets.catalogue import host_compiler

DUMP = """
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
    Program(files, {"dump.c": DUMP}).write(folder)
    subprocess.run([*host_compiler(), "-std=c99", "dump.c", "-o", "dump"], cwd=folder, check=True)
    run = subprocess.run([folder / "dump"], input=theta.tobytes(), capture_output=True, check=True)
    for values in np.frombuffer(run.stdout, np.float32).astype(float).reshape(len(theta), -1):
        m = (values.size - n * (n + 3)) // (n + 2)
        H, f, rows, lower, upper = np.split(values, np.cumsum([n * n, n, m * n, n + m]))
        yield H.reshape(n, n), f, np.vstack([np.eye(n), rows.reshape(m, n)]), lower, upper
