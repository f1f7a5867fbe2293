"""Warnings of places on the faces of the box where a controller can be stranded, which random runs miss."""

import warnings

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import WarmQPWarning
from ...problem.nonlinear.terms import LOG, SQRT
from ...problem.qp import ParametricQP
from ...solver.nonlinear.form import program_of

_POINTS = 512


def warn_of_edges(qp: ParametricQP) -> None:
    program, rng = program_of(qp), np.random.default_rng(0)

    def drawn(low: Array, high: Array) -> Array:
        shares = np.clip(rng.uniform(-1, 2, (_POINTS, low.shape[-1])), 0, 1)
        return np.asarray(low + shares * (high - low))

    theta, nx = drawn(qp.low, qp.high), program.states
    x, rest, spans = theta[:, :nx], np.tile(program.rest[nx:], (_POINTS, 1)), program.spans[nx:]
    low, high, *_ = np.split(program.limits(program.first_arrays(theta, x, rest)), 4, axis=1)
    low, high = np.where(np.isfinite(low), low, rest - spans), np.where(np.isfinite(high), high, rest + spans)
    u = drawn(low, high)
    edge, inside = (
        program.first_arrays(theta, x, each) for each in (u, rng.uniform(np.minimum(low, high), high))
    )
    is_lost = np.isnan(program.moved(edge)).any(axis=1)
    if is_lost.any() and np.isin(program.motion.nodes[:, 0], (SQRT, LOG)).any():
        _warn(
            f"A step from x = {x[is_lost][0].round(6).tolist()} with u = {u[is_lost][0].round(6).tolist()} "
            'leaves the domain of a root, a power or a logarithm. There the status is "bad_input", and the '
            "plant is not steered. For np.sqrt(h), write h / np.sqrt(abs(h) + 1e-3), on h's own scale."
        )
    acts, usually = (
        np.asarray(program.motion_and_slopes(each)[:, nx:].reshape(_POINTS, nx, -1)[..., nx:].any(axis=1))
        for each in (edge, inside)
    )
    # An input that another can switch off, as speed does steering, acts on its own bounds at other points.
    for k in range(program.inputs):
        for end in (low, high):
            there = (u[:, k] == end[:, k]) & usually[:, k]
            if there.any() and not acts[there, k].any():
                _warn(
                    f"The plant has no slope in u[{k}] at its bound of {end[there, k][0]:g}, so a plan that "
                    "gets there may stay there. Move that bound inwards, or take the input's effect as the "
                    "input."
                )


def _warn(words: str) -> None:
    warnings.warn(words, WarmQPWarning, stacklevel=5)
