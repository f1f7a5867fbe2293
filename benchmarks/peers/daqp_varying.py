"""DAQP on a family whose matrices vary, so that the condensing and its set-up are part of each solve."""

from itertools import accumulate
from typing import Any

import numpy as np
from varying_families import Varying

from .daqp_peer import DAQP, NO_SOFT_WEIGHTS, SINGLE_PRECISION, library
from .program import Peer, Program, Settings, rendered

# DAQP's set-up calls the double sqrt even in single precision, which a Cortex-M4F would do in software.
_DEFINES = f"{SINGLE_PRECISION}#define DAQP_ASSUME_VALID\n#include <math.h>\n#define sqrt(x) sqrtf(x)\n"
_SET_UP = ("utils.c", "eq_elim.c", "presolve.c")
"""The first has the set-up. It refers to the others, which the board's linker then drops."""
# In float32 the set-up takes any Hessian with a condition above about 4e4 for singular, and leaves it to the
# proximal method, which solves many QPs. One in twelve of the aircraft's is such, and does not need it.
_ANY_CONDITION = '#include "constants.h"\n#undef DAQP_HESSIAN_COND_EPS\n#define DAQP_HESSIAN_COND_EPS 1e30f\n'


def condensing_files(problem: Varying, settings: Settings, *more: str) -> dict[str, str]:
    """The C that forms the dense QP, in `condense.h`, and the templates `more`."""
    sizes = [low.size for low, _ in problem.ranges.values()]
    *steps, nx, nu = problem.ranges["B"][0].shape
    bounded = np.flatnonzero(np.isfinite(problem.x_max))
    response = "response_by_step.h" if steps else "response_toeplitz.h"
    values: dict[str, Any] = {"nx": nx, "nu": nu, "parameters": sum(sizes), "outputs": nu}
    values |= {"offsets": dict(zip(problem.ranges, accumulate([0, *sizes[:-1]]), strict=True))}
    values |= {"problem": problem, "bounded": bounded, "response": response, "by_step": int(bool(steps))}
    return rendered(settings, "plant.h", response, "condense.h", *more, soft=problem.soft, **values)


def library_with_set_up(*, soft: bool) -> dict[str, str]:
    sources = library(_DEFINES if soft else _DEFINES + NO_SOFT_WEIGHTS, *_SET_UP)
    return sources | {"utils.c": _ANY_CONDITION + sources["utils.c"]}


def _program(problem: Varying, settings: Settings) -> Program:
    sources = library_with_set_up(soft=bool(problem.soft))
    return Program(condensing_files(problem, settings, "daqp_varying.c"), sources)


DAQP_VARYING = Peer(DAQP.label, _program, DAQP.grid, DAQP.starts, own_flags=DAQP.own_flags)
