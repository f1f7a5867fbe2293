"""A quickly trained solver for the tests of the folder and the targets, and hand-written stand-ins."""

from functools import cache

import numpy as np
from shared_work import once
from solvers import double_integrator
from tools import replace_in

import warmqp as wq

BOX = np.array([0.2, 0.3])
EMULATED = ["cortex-m0", "cortex-m3", "cortex-m4f", "cortex-m7", "cortex-m33", "cortex-m55", "riscv32"]


@cache
def small_model():
    """A double integrator whose input bounds bind on much of its box."""
    family = double_integrator(BOX, R=0.01)
    return once("small", lambda: wq.train(family, iterations=2, hidden=(), finish=True, progress=False))


def small_folder(path, name="ctl", dtype="float32"):
    return wq.generate(small_model(), path, name=name, dtype=dtype)


def states(count):
    return np.random.default_rng(3).uniform(-BOX, BOX, (count, 2))


def tamper(folder, statements):
    """Run `statements` after each solve."""
    source, call = folder / "src/ctl.c", "return ctl_solve_from(params, NULL, work, result);"
    body = f"ctl_status status = ctl_solve_from(params, NULL, work, result); {statements} return status;"
    replace_in(source, call, body)
    source.write_text("#include <math.h>\n" + source.read_text())
    return folder


def scripted_folder(path, body=""):
    """A folder whose solver runs the C in `body` and returns x0[0] as u[0].

    From a start, `iterations` is the number of solves that the start has been through before.
    """
    folder = small_folder(path)
    (folder / "src/ctl.c").write_text(f"""
        #include "ctl.h"
        #include <math.h>
        #include <string.h>
        ctl_status ctl_solve(const ctl_params *params, ctl_work *work, ctl_result *result) {{
            memset(result, 0, sizeof *result);
            result->u[0] = params->x0[0];
            {body}
            return CTL_SOLVED;
        }}
        ctl_status ctl_solve_from(const ctl_params *p, ctl_start *start, ctl_work *w, ctl_result *result) {{
            ctl_status status = ctl_solve(p, w, result);
            result->iterations = (*(unsigned char *)start)++;
            return status;
        }}
    """)
    return folder
