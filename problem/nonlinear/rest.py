"""A nonlinear plant's state of rest, for given tracked outputs."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ..arrays import Array, Indices
from .integrator import Integrator
from .program import Program
from .terms import CONSTANT

_NEARNESS = 1e-4
"""The weight of the distance from the first guess, which chooses among many states of rest."""
_AT_REST = 1e-5


@dataclass(frozen=True)
class Rest:
    """is_exact: otherwise it is only the nearest to rest that was found."""

    x: Array
    u: Array
    is_exact: bool


def upstream(program: Program, C: Array) -> Indices:
    """The states that the outputs `C x` show, and all that move those."""
    nx, function = program.states, program.motion_and_slopes
    nodes = function.outputs[nx:].reshape(nx, -1)[:, :nx]
    moves = (function.nodes[nodes, 0] != CONSTANT) | (function.values[nodes] != 0)
    reached = C.any(axis=0)
    for _ in range(nx):
        reached = reached | moves[reached].any(axis=0)
    return np.flatnonzero(reached)


def find_rest(program: Program, theta: Array, outputs: tuple[Array, Array], guess: Array) -> Rest:
    """Where `C x` is the second of `outputs`. A state that they do not depend on may ramp.

    guess: x and then u.
    """
    (C, wanted), nx, spans = outputs, program.states, program.spans
    settled, sizes = upstream(program, C), np.maximum(np.abs(C) @ spans[:nx], 1e-300)
    guess = guess.copy()
    guess[:nx] += spans[:nx] * np.linalg.lstsq(C * spans[:nx], wanted - C @ guess[:nx])[0]

    def errors(scaled: Array) -> Array:
        x, u = np.split(guess + spans * scaled, [nx])
        change = program.moved(program.first_arrays(theta, x, u), Integrator(1, 1)) - x
        found = np.concatenate([program.horizon * (change / spans[:nx])[settled], (C @ x - wanted) / sizes])
        return np.append(np.nan_to_num(found, nan=1e6, posinf=1e6, neginf=1e6), _NEARNESS * scaled)

    found = least_squares(errors, np.zeros(guess.size), method="lm", xtol=1e-12, ftol=1e-12)
    x, u = np.split(guess + spans * found.x, [nx])
    return Rest(x, u, bool(np.abs(found.fun[: -guess.size]).max(initial=0.0) < _AT_REST))
