"""DAQP on a least-squares family, so that forming the Hessian and its set-up are part of each solve."""

from typing import Any

import numpy as np
from families import Array
from least_squares_families import LeastSquares

from warmqp.codegen.render import literal

from .daqp_peer import DAQP
from .daqp_varying import library_with_set_up
from .program import Peer, Program, Settings, rendered

# DAQP puts off inverting the factor until the unconstrained optimum has failed, but keeps those two steps
# private. Called directly, they also skip its tests for a diagonal or a singular Hessian.
_FACTOR_THEN_INVERT = """
int daqp_factor(DAQPWorkspace *work)
{
    c_float least, most;
    work->state = DAQP_STATE_CHOLESKY_PENDING;
    return daqp_form_R(work, work->qp->H, 0, 0, 0, &least, &most) ? 1 : DAQP_EXIT_NONCONVEX;
}

void daqp_invert(DAQPWorkspace *work)
{
    work->state = 0;
    daqp_invert_R(work);
}
"""


def _coefficients(problem: LeastSquares) -> list[Array]:
    """W J, W e, low and high. A last axis has each entry's constant, and then its slope in each parameter."""
    shapes = {name: low.shape for name, (low, _) in problem.ranges.items()}
    ends, probed = np.cumsum([low.size for low, _ in problem.ranges.values()]), []
    for theta in np.eye(ends[-1] + 1, ends[-1], k=-1):
        parts = zip(shapes.items(), np.split(theta, ends[:-1]), strict=True)
        J, e, low, high = problem.terms(**{name: part.reshape(shape) for (name, shape), part in parts})
        probed.append((problem.weights[:, None] * J, problem.weights * e, low, high))
    stacks = (np.stack(values, axis=-1) for values in zip(*probed, strict=True))
    return [np.concatenate([each[..., :1], each[..., 1:] - each[..., :1]], axis=-1) for each in stacks]


def _expression(coefficients: Array) -> str:
    terms = [
        literal(coefficients[k], "float32") + (f" * theta[{k - 1}]" if k else "")
        for k in np.flatnonzero(coefficients)
    ]
    return " + ".join(terms) or "0.0f"


def forming_files(problem: LeastSquares, settings: Settings, *more: str) -> dict[str, str]:
    """The C that forms the dense QP, in `condense.h`, and the templates `more`."""
    J, e, low, high = _coefficients(problem)
    present, varies = (np.count_nonzero(part, axis=-1) > 0 for part in (J, J[..., 1:]))

    def shared_rows(i: int, j: int) -> list[int]:
        """The products of two constants come first, where the compiler can fold them."""
        rows: list[int] = np.flatnonzero(present[:, i] & present[:, j]).tolist()
        return sorted(rows, key=lambda k: bool(varies[k, i] or varies[k, j]))

    values: dict[str, Any] = {"parameters": J.shape[-1] - 1, "outputs": len(low), "soft": None}
    values |= {"J": J, "e": e, "low": low, "high": high, "expression": _expression, "shared": shared_rows}
    files = rendered(settings, "normal_equations.h", *more, problem=problem, **values)
    files["condense.h"] = files.pop("normal_equations.h")
    return files


def library_that_inverts_late(*, soft: bool) -> dict[str, str]:
    sources = library_with_set_up(soft=soft)
    return sources | {"utils.c": sources["utils.c"] + _FACTOR_THEN_INVERT}


def _program(problem: LeastSquares, settings: Settings) -> Program:
    files = forming_files(problem, settings, "daqp_least_squares.c")
    return Program(files, library_that_inverts_late(soft=False))


DAQP_LEAST_SQUARES = Peer(
    DAQP.label,
    _program,
    {**DAQP.grid, "equalities": (0, 1)},
    ({**DAQP.starts[0], "equalities": 0},),
    own_flags=DAQP.own_flags,
)
"""equalities: whether bounds that meet begin in the working set, or are added like any other."""
