"""The design of an extended Kalman filter: its noises, and the loads that make it free of offset."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, Indices
from ..box import Box
from ..errors import InputError
from ..mpc import arguments as read
from ..mpc.arguments import Size
from ..mpc.controller import Controller, Covariances, Wrapping
from ..mpc.dynamics import LinearModel
from ..mpc.loads import read_load_box
from ..mpc.observer import PLAIN_NOISE, bare_controller
from ..mpc.options import Observer
from ..mpc.outputs import Outputs
from ..mpc.wrapping import read_periods
from .reading import half_widths

_INPUT_NOISE, _STATE_NOISE, _READING_NOISE = 0.02, 0.002, 0.005
"""Deviations, as shares of half of each range."""
_LOAD_NOISES = 0.005 * 2.0 ** np.arange(9)
_FOLLOWED, _SETTLING = np.exp(-2), 100
"""A load's noise is the least of those with which this share of a step in it is left after a horizon."""
_CEILING = 100
"""No variance grows beyond so many times the first."""
_INDEPENDENT = 1e-6


@dataclass(frozen=True)
class Loads:
    """matrix: how they add to the state's rate, and then to the input. pushes: as `Filter` has them.
    sampled: how they add to the next state, at the state of rest.
    """

    matrix: Array
    pushes: Indices
    sampled: Array
    box: Box


def design_loads(
    observer: Observer, model: LinearModel, C: Array, spans: Array, period: float, horizon: int
) -> Loads:
    """The columns of E, then the inputs, then the states, as far as the sensors can tell them apart.

    period: what a rate is multiplied by, to give the change in a step.
    """
    (A, B, _), nx = model.at(0), model.states.count
    E = np.zeros((nx, 0)) if model.load_matrix is None else model.load_matrix
    nu, own = B.shape[1], E.shape[1]
    choices = np.block([[E, np.zeros((nx, nu)), np.eye(nx)], [np.zeros((nu, own)), np.eye(nu, nu + nx)]])
    sampled = period * choices[:nx] + B @ choices[nx:]
    scaled = sampled / spans[:nx, None]
    sensing = _unit((C * spans[:nx]).T).T
    basis = _unit(np.vstack([(A - np.eye(nx)) * spans[:nx] / spans[:nx, None], sensing]))
    chosen: list[int] = []
    for k, column in enumerate(_unit(np.vstack([scaled, np.zeros((len(C), scaled.shape[1]))])).T):
        wider = np.column_stack([basis, column])
        is_seen = np.linalg.matrix_rank(wider, _INDEPENDENT) > np.linalg.matrix_rank(basis, _INDEPENDENT)
        if is_seen and len(chosen) < np.linalg.matrix_rank(sensing):
            basis, chosen = wider, [*chosen, k]
        elif k < own:
            raise InputError(
                f"The sensors cannot tell the load of column {k} of observer.E from the state and the loads "
                "before it. Leave it out, or add a sensor."
            )
    if not chosen:
        raise InputError("offset_free needs a sensor that a load would move. Check observer.C.")
    pushes = np.where([own <= k < own + nu for k in chosen], np.array(chosen) - own, -1)
    most = np.where(
        pushes >= 0, spans[nx + pushes] / 2, 0.25 / (horizon * np.abs(scaled[:, chosen]).max(axis=0))
    )
    box = read_load_box(observer.load, most, lambda low: _sized(low, own, len(chosen)))
    return Loads(choices[:, chosen], pushes, sampled[:, chosen], box)


def _unit(columns: Array) -> Array:
    sizes = np.linalg.norm(columns, axis=0)
    return np.asarray(columns / np.where(sizes > 1e-9 * sizes.max(), sizes, np.inf))


def _sized(given: object, own: int, count: int) -> Size:
    """A value may be for the loads of E alone."""
    return Size(own if own and np.shape(given)[-1:] in ((), (own,)) else count, "load")  # type: ignore[call-overload]


def _load_noise(tables: Controller, process: Array, measurement: Array, reach: Array, horizon: int) -> Array:
    """By the filter of the plant at rest."""
    nx, count = tables.states, tables.estimates
    A, C = np.vstack([tables.motion[:, :count], np.eye(count)[nx:]]), tables.sensing[:, :count]
    left = []
    for share in _LOAD_NOISES:
        P = noise = block_diag(process, np.diag((share * reach) ** 2))
        with np.errstate(all="ignore"):
            for _ in range(_SETTLING):
                kept = np.eye(count) - P @ C.T @ np.linalg.pinv(C @ P @ C.T + measurement, hermitian=True) @ C
                P = np.nan_to_num(A @ (kept @ P + P @ kept.T) @ A.T / 2 + noise).clip(-1e100, 1e100)
            errors = np.linalg.matrix_power(A @ kept, max(horizon, 10))[nx:, nx:] * reach / reach[:, None]
        left.append(np.nan_to_num(np.abs(errors).max(), nan=np.inf))
    enough = max(_FOLLOWED, 1.5 * min(left))
    return np.diag((_LOAD_NOISES[np.argmax(np.array(left) <= enough)] * reach) ** 2)


def design_filter(
    observer: Observer | None,
    model: LinearModel,
    sensors: Outputs,
    loads: Loads | None,
    spans: Array,
    rest: tuple[Array, Array],
    steps: tuple[int, int],
) -> Controller:
    """Its gains are unused. rest: the operating point's state and input. steps: the delay and the horizon."""
    delay, horizon = steps
    (A, B, _), (ny, nx) = model.at(0), sensors.C.shape
    pushed = loads.sampled if loads else np.zeros((nx, 0))
    count, motion = pushed.shape[1], np.hstack([A, pushed, B, np.zeros((nx, 1))])
    tables = bare_controller(motion, sensors, sensors(*rest), count, delay)
    if observer is None:
        return tables
    if not loads and not all(each is None for each in (observer.load, observer.load_noise, observer.E)):
        raise InputError(
            "observer.E, load and load_noise describe the loads of offset_free=True. Set that too."
        )
    reach = half_widths(loads.box.low, loads.box.high) if loads else np.zeros(0)
    process = B * (_INPUT_NOISE * spans[nx:]) ** 2 @ B.T + np.diag((_STATE_NOISE * spans[:nx]) ** 2)
    measurement = np.diag((_READING_NOISE * np.abs(sensors.C) @ spans[:nx]) ** 2)
    if observer.process_noise is not None:
        process = read.covariance(observer.process_noise, "observer.process_noise", model.states)
        measurement = PLAIN_NOISE * np.eye(ny)
    if observer.measurement_noise is not None:
        measurement = read.covariance(
            observer.measurement_noise, "observer.measurement_noise", Size(ny, "sensor")
        )
    if np.count_nonzero(measurement - np.diag(np.diag(measurement))):
        raise InputError(
            "With wq.Dynamics, observer.measurement_noise must be diagonal. Give each sensor's variance."
        )
    drift = _load_noise(tables, process, measurement, reach, horizon) if count else np.zeros((0, 0))
    if observer.load_noise is not None:
        own = 0 if model.load_matrix is None else model.load_matrix.shape[1]
        size = _sized(observer.load_noise, own, count)
        drift[: size.count, : size.count] = read.covariance(observer.load_noise, "observer.load_noise", size)
    noise = block_diag(process, drift) if count else process
    first = np.append(spans[:nx], reach / 4) ** 2 + np.diag(noise)
    periods = read_periods(observer.wraps, ny)
    wrapping = Wrapping(periods, np.zeros(ny), np.arange(ny), np.zeros((ny, nx + count)), np.zeros(0))
    return replace(
        tables,
        covariances=Covariances(noise, measurement, np.diag(first), _CEILING * first),
        wrapping=wrapping if periods.any() else None,
    )
