"""Readings that wrap, such as an angle's: which turns the estimate may drop, and which references follow."""

from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from . import arguments as read
from .arguments import Size
from .controller import Controller, Wrapping
from .outputs import Outputs, twins
from .subspaces import in_order, unit_rows

_SAME = 1e-7


def read_periods(value: Any, sensors: int) -> Array:
    if value is None:
        return np.zeros(sensors)
    if isinstance(value, bool | np.bool_) or np.asarray(value, object).size != sensors:
        raise InputError(
            f"observer.wraps is {value!r:.60}. Give the period of each of the {sensors} readings, such as "
            "6.283185307179586 or 360, and 0 for one that does not wrap."
        )
    periods = read.fixed_vector(value, "observer.wraps", Size(sensors, "sensor"))
    if (periods < 0).any():
        raise InputError(f"observer.wraps has the negative period {periods.min():g}.")
    return periods


def design_wrapping(
    periods: Array,
    controller: Controller,
    outputs: tuple[Outputs, Outputs],
    weighed: Mask,
    fixed: Array,
    spans: Array,
    middle: tuple[Array, Array],
) -> Wrapping:
    """outputs: the tracked ones and the sensors. fixed: rows of the state that a dropped turn must not move.

    middle: the readings and the references, in the middle of their boxes.
    """
    (tracked, sensors), nx = outputs, controller.states
    C, T, fixed = (M[:, :nx] * spans[:nx] for M in (sensors.C, tracked.C, fixed))
    places = twins(tracked.matrix, np.where(periods[:, None] > 0, sensors.matrix, np.nan))
    # Of the turns that the box holds, the nearest to zero has the most digits.
    room = np.maximum(np.abs(C).sum(axis=1) - periods / 2, 0.0)
    centres = np.clip(0.0, middle[0] - room, middle[0] + room)
    reference_periods = np.append(periods, 0.0)[places] * weighed
    for j in np.flatnonzero((places >= 0) & weighed):
        centres[twins(sensors.matrix, tracked.matrix[j : j + 1]) == 0] = middle[1][j]
    turns, still = np.zeros((len(C), controller.estimates)), unit_rows(np.vstack([fixed, C[periods == 0]]))
    for i in np.flatnonzero(periods):
        if (np.abs(turns[:, :nx] / spans[:nx] @ C[i]) > _SAME * periods[i]).any():
            continue
        others = unit_rows(np.vstack([C, T[weighed]]))
        levels = [(rows, np.zeros((len(rows), 1))) for rows in (still, others)]
        turn = in_order([levels[0], (C[i : i + 1], periods[i : i + 1, None]), levels[1]])[:, 0]
        counts, moved = C[periods > 0] @ turn / periods[periods > 0], np.abs(T @ turn) / periods[i]
        follows = np.abs(moved - 1) < _SAME
        is_whole = abs(C[i] @ turn / periods[i] - 1) < _SAME and np.abs(counts - counts.round()).max() < _SAME
        if is_whole and (follows | (moved < _SAME) | (places >= 0))[weighed].all():
            turns[i, :nx] = np.where(np.abs(turn) > 1e-12 * np.abs(turn).max(), turn, 0.0) * spans[:nx]
            reference_periods[follows & (places < 0) & weighed] = periods[i]
    alike = np.column_stack([sensors.matrix, periods])
    return Wrapping(periods, centres, twins(alike, alike), turns, reference_periods)
