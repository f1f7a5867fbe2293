"""Turning matrices or a state-space object into a discrete-time model."""

import math
import warnings
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.linalg import expm

from ..arrays import Array
from ..box import Box
from ..errors import InputError, WarmQPWarning
from ..limits import MAX_STATES, check_limit
from .arguments import Given, Size, centre, constant, matrices, matrix
from .signals import UNITY, Sum


@dataclass(frozen=True)
class LinearModel:
    """`x+ = A x + B u + E d`, where each matrix may have a leading axis of steps.

    system: the state-space object, if one was given.
    load_matrix: how the observer's loads enter the first step, if the user said.
    drift: all that is added to `A x + B u`, once the signals are known: E d, loads and an operating point.
    """

    A: Given
    B: Given
    E: Array
    dt: float | None
    system: Any = None
    load_matrix: Array | None = None
    drift: Sum = field(default_factory=list)

    @property
    def states(self) -> Size:
        return Size(self.B.shape[-2], "state")

    @property
    def inputs(self) -> Size:
        return Size(self.B.shape[-1], "input")

    @property
    def disturbances(self) -> Size:
        return Size(self.E.shape[-1], "disturbance")

    def at(self, step: int) -> tuple[Array, Array, Array]:
        """One step's A, B and E, at the centres of any boxes."""
        A, B, E = (M[step] if M.ndim == 3 else M for M in map(centre, (self.A, self.B, self.E)))
        return A, B, E

    def with_drift(self, x: Array, u: Array, pushes: Sum) -> "LinearModel":
        """For the operating point (x, u), and what disturbances and loads add."""
        drift: Sum = [*pushes, (x[:, None], UNITY)]
        for name, given, rest in (("A", self.A, x), ("B", self.B, u)):
            if not isinstance(given, Box):
                drift.append((-given @ rest[:, None], UNITY))
            elif rest.any():
                drift.append((np.asarray(-np.kron(np.eye(x.size), rest)), name))
        return replace(self, drift=[term for term in drift if term[0].any()])


def read_dt(dt: Any) -> float | None:
    if dt is not None and (isinstance(dt, bool) or not isinstance(dt, Real) or not 0 < float(dt) < math.inf):
        raise InputError(f"dt must be a positive number, the sampling time, but is {dt!r}.")
    return None if dt is None else float(dt)


def read_dynamics(A: Any, B: Any, E: Any, loads: Any, dt: Any, steps: int) -> LinearModel:
    """`A` may be a SciPy or python-control state-space object. Matrices with a `dt` are continuous."""
    dt, system = read_dt(dt), A if hasattr(A, "dt") else None
    if system is not None:
        if not all(hasattr(system, name) for name in "ABCD"):
            raise InputError(
                f"The model is a {type(system).__name__}, which has neither state matrices nor polynomials. "
                "Linearise it, or fit a transfer function to it."
            )
        if B is not None:
            raise InputError("A state-space object holds its own B. Leave out the second argument.")
        A, B, steps = system.A, system.B, 1
    elif B is None:
        raise InputError(
            "B is missing. Give the matrices A and B, a state-space object or transfer functions."
        )
    model = replace(_from_matrices(A, B, E, steps), system=system)
    if loads is not None:
        model = replace(model, load_matrix=matrix(loads, "observer.E", model.states, axis=0))
    is_continuous, dt = (dt is not None, dt) if system is None else time_base(system, dt)
    if not (is_continuous and dt):
        return replace(model, dt=dt)
    held = _hold(model, dt)
    if system is None:
        _warn_if_discrete(model.at(0)[0])
    return held


def time_base(system: Any, dt: float | None) -> tuple[bool, float | None]:
    """Whether the object is continuous, and the sampling time."""
    # Continuous time is None in SciPy and 0 in python-control. In both, True is an unstated sampling time.
    if system.dt is None and hasattr(system, "isctime"):
        _check_unspecified(dt)
    if not system.dt and dt is None:
        raise InputError("The model is continuous. Give the controller's sampling time as dt.")
    if not system.dt or system.dt is True:
        return not system.dt, dt
    if dt is not None and not math.isclose(dt, system.dt):
        raise InputError(f"dt is {dt:g}, but the model is discrete with dt = {system.dt:g}. Leave dt out.")
    return False, float(system.dt)


def _check_unspecified(dt: float | None) -> None:
    """In python-control, None leaves it open whether the matrices are continuous or discrete."""
    cause = "The model's time base is unspecified (dt=None)"
    remedy = "Build it with control.ss(A, B, C, D, dt), where dt is its sampling time, or 0 if it has none."
    if dt is None:
        raise InputError(f"{cause}, so there is no telling what its matrices mean. {remedy}")
    warnings.warn(
        f"{cause}. As for plain matrices, dt={dt:g} has them sampled, which is wrong if they are discrete "
        f"already. {remedy}",
        WarmQPWarning,
        stacklevel=5,
    )


def _from_matrices(A: Any, B: Any, E: Any, steps: int) -> LinearModel:
    shape = (A.low if isinstance(A, Box) else constant(A, "A")).shape
    padded = (1,) * (2 - len(shape)) + shape
    count = padded[1]
    if count == 0 or len(shape) > 3 or (len(shape) < 3 and padded[0] != count):
        raise InputError(f"A has shape {shape}. It must be square, with one row for each state.")
    states = Size(count, "state")
    A = matrices(A, "A", states, steps, axis=1 if len(shape) == 3 else 0)
    E = np.zeros((count, 0)) if E is None else matrix(E, "E", states, axis=0)
    model = LinearModel(A, matrices(B, "B", states, steps, axis=0), E, None)
    for size in (states, model.inputs, model.disturbances):
        check_limit(size.count, MAX_STATES, f"{size.noun}s", "Use a smaller model.")
    return model


def _hold(model: LinearModel, dt: float) -> LinearModel:
    """The exact model for inputs and disturbances that are held over each step."""
    if isinstance(model.A, Box) or isinstance(model.B, Box):
        raise InputError(
            "dt cannot be used when A or B is a Box, since the discrete matrices are not affine in the "
            "continuous ones. Give boxes of the discrete matrices, and discretise before each solve."
        )
    (A, B), E = held_over(model.A, model.B, dt), held_over(model.A, model.E, dt)[1]
    loads = model.load_matrix
    loads = loads if loads is None else held_over(model.at(0)[0], loads, dt)[1]
    return replace(model, A=A, B=B, E=E if E.size else model.E, dt=dt, load_matrix=loads)


def held_over(A: Array, B: Array, time: float) -> tuple[Array, Array]:
    """The discrete A and B of continuous ones. Either may have a leading axis."""
    nx, steps = A.shape[-1], np.broadcast_shapes(A.shape[:-2], B.shape[:-2])
    top = np.concatenate([np.broadcast_to(part, steps + part.shape[-2:]) for part in (A, B)], axis=-1)
    square = np.zeros(steps + 2 * top.shape[-1:])
    square[..., :nx, :] = time * top
    with np.errstate(all="ignore"):
        step = np.asarray(expm(square)[..., :nx, :], dtype=np.float64)
    if not np.isfinite(step).all():
        raise InputError(
            f"The model overflows within one step of dt = {time:g}. Check the units of dt and A."
        )
    return step[..., :nx], step[..., nx:]


def _warn_if_discrete(A: Array) -> None:
    """Sampled models have their poles near 1. In continuous time that makes every mode unstable."""
    poles = np.linalg.eigvals(A)
    if len(A) > 1 and (poles.real > 0).all() and (np.abs(poles) < 1.5).all():
        warnings.warn(
            "A looks like a discrete-time matrix, but with dt it is taken as continuous and discretised. "
            "If A and B are discrete already, leave dt out.",
            WarmQPWarning,
            stacklevel=5,
        )
