"""Designing the steady-state Kalman filter, and choosing the loads that make it offset-free."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, qr, solve_discrete_are

from ..arrays import Array
from ..box import Box
from ..errors import InputError
from . import arguments as read
from .arguments import Size
from .controller import Controller
from .equilibria import Equilibria
from .options import Observer
from .outputs import Outputs
from .plant import Point
from .subspaces import null_space, rank, unit_rows

_MARGINAL = 1e-7
"""A mode that shrinks by less than this in a step does not die out."""
_QUICKEST_LOAD = 5.0
"""By default a load's estimate has a time constant of half the horizon, and of at least so many steps."""


@dataclass(frozen=True)
class Loads:
    """Constant disturbances: the first add to these inputs, and the rest to these states at each step."""

    inputs: tuple[int, ...] = ()
    states: tuple[int, ...] = ()

    def matrix(self, B: Array) -> Array:
        return np.hstack([B[:, list(self.inputs)], np.eye(len(B))[:, list(self.states)]])

    @property
    def size(self) -> Size:
        return Size(len(self.inputs) + len(self.states), "load")


def check_detectable(model: Equilibria, sensors: Outputs) -> None:
    """Every motion that the sensors never see must die out by itself."""
    change, unseen = model.change / model.pace, null_space(unit_rows(sensors.C * model.spans))
    while unseen.size:
        moved = change @ unseen
        staying = null_space(moved - unseen @ (unseen.T @ moved))
        if staying.shape[1] == unseen.shape[1]:
            break
        unseen = unseen @ staying
    changes, modes = np.linalg.eig(unseen.T @ model.change @ unseen)
    for k in np.flatnonzero(np.abs(1 + changes) > 1 - _MARGINAL)[:1]:
        state = int(np.abs(unseen @ modes[:, k]).argmax())
        raise InputError(
            f"The plant is not detectable: a mode whose pole has size {abs(1 + changes[k]):.4g} does not die "
            f"out, and no sensor sees it. It is mostly in x[{state}]. Add a sensor to the observer's C, or "
            "leave that state out of the model."
        )


def check_enough_sensors(model: Equilibria, sensors: Outputs, weighed: Array) -> None:
    """`weighed`: the outputs that the cost holds to the reference. No load may move them unseen."""
    seen, needed = model.seen(sensors.matrix), model.seen(sensors.matrix, weighed)
    if seen < needed:
        raise InputError(
            "There are too few sensors for offset_free: a constant load could move an output that Q weighs, "
            f"with no change in any reading. At rest the sensors tell {seen} of the {needed} quantities that "
            "matter. Measure each tracked output, track fewer, or leave out offset_free."
        )


def choose_loads(model: Equilibria, sensors: Outputs) -> Loads:
    """One for each independent sensor, which leaves no lasting innovation. Inputs are tried first."""
    C = unit_rows(sensors.C * model.spans)
    known, inputs = np.vstack([model.change / model.pace, C]), list[int]()
    for k, push in enumerate(unit_rows(model.B.T / model.spans)):
        wider = np.column_stack([known, np.append(push, np.zeros(len(C)))])
        if rank(wider) == wider.shape[1]:
            known, inputs = wider, [*inputs, k]
    unexplained = null_space(known.T)[: len(model.A)].T
    if not unexplained.size:
        return Loads(tuple(inputs))
    states = qr(unexplained, mode="r", pivoting=True)[1][: rank(unexplained)]
    return Loads(tuple(inputs), tuple(sorted(states.tolist())))


def load_box(given: Any, loads: Loads, model: Equilibria, input_spans: Array, horizon: int) -> Box:
    """By default half of a bounded input's reach, or what moves a state a quarter of its own in a horizon."""
    if given is None:
        pushes = np.abs(loads.matrix(model.B) / model.spans[:, None]).max(axis=0)
        spans = np.append(input_spans[list(loads.inputs)], np.full(len(loads.states), np.inf))
        most = np.where(np.isfinite(spans) & (spans > 0), spans / 2, 0.25 / (horizon * pushes))
        return Box(-most, most)
    if not isinstance(given, Box):
        raise InputError("observer.load is the range of the estimated loads. Give a Box, with low and high.")
    return Box(*(read.fixed_vector(side, "observer.load", loads.size) for side in (given.low, given.high)))


def design_controller(
    observer: Observer | None,
    motion: Array,
    sensors: Outputs,
    loads: Loads,
    point: Point,
    steps: tuple[int, int],
) -> Controller:
    """`steps` are the delay and the horizon. With no observer, the sensors read the state exactly."""
    (ny, nx), count = sensors.C.shape, len(motion) + loads.size.count
    sensing = np.zeros((ny, motion.shape[1]))
    sensing[:, :nx], sensing[:, count : count + point.u.size] = sensors.C, sensors.D
    whole = np.vstack([motion, np.eye(count, motion.shape[1])[nx:]])
    A, C = whole[:, :count], sensing[:, :count]
    gain, precision = _kalman(observer, A, C, nx, steps[1]) if observer else (np.eye(nx), np.eye(nx))
    kept = np.eye(count) - gain @ C
    settled = np.linalg.inv(np.eye(count) - kept @ A)
    return Controller(
        delay=steps[0],
        y_rest=sensors(point.x, point.u),
        motion=motion,
        sensing=sensing,
        gain=gain,
        inference=np.eye(ny) - precision / np.diag(precision)[:, None],
        first_estimate=settled @ kept @ whole * (np.arange(motion.shape[1]) >= count),
        first_gain=settled @ gain,
    )


def _kalman(observer: Observer, A: Array, C: Array, nx: int, horizon: int) -> tuple[Array, Array]:
    """The gain for the state and the loads together, and the inverse of the innovation's covariance."""
    process = read.covariance(observer.process_noise, "observer.process_noise", Size(nx, "state"))
    noise = read.covariance(observer.measurement_noise, "observer.measurement_noise", Size(len(C), "sensor"))
    if not (np.diag(noise) > 0).all():
        raise InputError("observer.measurement_noise is zero for a sensor. Give each a variance above zero.")
    if len(A) == nx:
        return _steady_filter(A, C, process, noise)
    if observer.load_noise is not None:
        drift = read.covariance(observer.load_noise, "observer.load_noise", Size(len(A) - nx, "load"))
    else:
        # A random walk of variance q, of which each step gives the information j, is followed in about
        # 1 / sqrt(q j) steps. A load shows as a lasting innovation in the filter that has none.
        own, seen = A[:nx, :nx], C[:, :nx]
        gain, precision = _steady_filter(own, seen, process, noise)
        lasting = seen @ np.linalg.solve(np.eye(nx) - own + own @ gain @ seen, A[:nx, nx:])
        drift = np.linalg.inv(lasting.T @ precision @ lasting) / max(horizon / 2, _QUICKEST_LOAD) ** 2
    return _steady_filter(A, C, block_diag(process, (drift + drift.T) / 2), noise)


def _steady_filter(A: Array, C: Array, process: Array, noise: Array) -> tuple[Array, Array]:
    try:
        P = np.asarray(solve_discrete_are(A.T, C.T, process, noise), np.float64)
        precision = np.asarray(np.linalg.inv(C @ P @ C.T + noise), np.float64)
        gain = P @ C.T @ precision
        if not np.abs(np.linalg.eigvals(A - A @ gain @ C)).max() < 1 - _MARGINAL:
            raise np.linalg.LinAlgError
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            "The observer's error would not die out: the plant is barely detectable, or no noise reaches a "
            "mode that does not decay. Raise process_noise or load_noise, or check the observer's C."
        ) from None
    return gain, precision
