"""The plant's outputs, tracked and measured, and the operating point that they are counted from."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Indices
from ..errors import InputError, WarmQPWarning
from ..limits import MAX_STATES, check_limit
from . import arguments as read
from .arguments import Size
from .dynamics import LinearModel
from .feedthrough import equal_rows, feedthrough_of
from .labels import Label, Labels, read_labels, system_names
from .options import Observer, OperatingPoint, Tracking
from .plant import Point


@dataclass(frozen=True)
class Outputs:
    """`y = C x + D u + offset`, in the plant's own units."""

    C: Array
    D: Array
    offset: Array

    def __call__(self, x: Array, u: Array) -> Array:
        return np.asarray(self.C @ x + self.D @ u + self.offset)

    @property
    def matrix(self) -> Array:
        return np.hstack([self.C, self.D])


def twins(rows: Array, others: Array) -> Indices:
    """For each row, the first of the others that is the same, or -1."""
    first = {(row + 0.0).tobytes(): k for k, row in reversed(list(enumerate(others)))}
    return np.array([first.get((row + 0.0).tobytes(), -1) for row in rows], np.int64)


def read_outputs(
    model: LinearModel, tracking: Tracking | None, observer: Observer | None, given: OperatingPoint | None
) -> tuple[Outputs, Outputs, Point]:
    """The tracked outputs, the sensors and the operating point. Without their group, each is the state."""
    nx, nu = model.states.count, model.inputs.count
    state = Outputs(np.eye(nx), np.zeros((nx, nu)), np.zeros(nx))
    own = [] if model.system is None else [_system_outputs(model)]
    tracked = _outputs(model, tracking, "", own or [state]) if tracking else state
    known = own + [tracked] * bool(tracking or not own)
    sensors = _outputs(model, observer, "observer.", known) if observer else state
    given = given or OperatingPoint()
    x, u = (
        read.fixed_vector(0.0 if value is None else value, f"operating_point.{name}", size)
        for name, value, size in (("x", given.x, model.states), ("u", given.u, model.inputs))
    )
    if given.y is not None:
        if not tracking and not observer:
            raise InputError("operating_point has y, but there are no outputs. Give tracking or an observer.")
        named, noun = (tracked, "tracked output") if tracking else (sensors, "sensor")
        offset = read.fixed_vector(given.y, "operating_point.y", Size(len(named.C), noun)) - named(x, u)
        if tracking:
            tracked = replace(tracked, offset=offset)
        if observer:
            places = twins(sensors.matrix, named.matrix) if tracking else np.arange(offset.size)
            sensors = replace(sensors, offset=np.append(offset, 0.0)[places])
    if given.d is not None and not model.disturbances.count:
        raise InputError("operating_point has d, but there is no disturbance. Give one, or leave d out.")
    d = None if given.d is None else read.fixed_vector(given.d, "operating_point.d", model.disturbances)
    return tracked, sensors, Point(x, u, tracked(x, u), d)


def _outputs(model: LinearModel, group: Tracking | Observer, prefix: str, known: list[Outputs]) -> Outputs:
    """The first of the `known` outputs are the default. All of them say what D a row of C has."""
    first = known[0]
    C = read.matrix(first.C if group.C is None else group.C, f"{prefix}C", model.states, axis=1)
    check_limit(len(C), MAX_STATES, "outputs", "Use fewer.")
    if group.D is not None:
        D = _read_feedthrough(model, group.D, len(C), prefix)
    elif np.array_equal(C, first.C):
        D = first.D
    else:
        D = feedthrough_of(C, np.vstack([y.C for y in known]), np.vstack([y.D for y in known]), prefix)
    return Outputs(C, D, np.zeros(len(C)))


def _system_outputs(model: LinearModel) -> Outputs:
    C = read.constant(model.system.C, "The model's C").reshape(-1, model.states.count)
    return Outputs(C, _read_feedthrough(model, model.system.D, len(C), "The model's "), np.zeros(len(C)))


def _read_feedthrough(model: LinearModel, given: Any, rows: int, prefix: str) -> Array:
    D, shape = read.constant(given, f"{prefix}D"), (rows, model.inputs.count)
    if D.size == 1 and not D.any():
        D = np.zeros(shape)
    if D.shape != shape and not (D.ndim < 2 and min(shape) == 1 and D.size == max(shape)):
        raise InputError(
            f"{prefix}D has shape {D.shape}. It must have a row for each row of C and a column for each "
            f"input, which is shape {shape}."
        )
    return D.reshape(shape)


def warn_of_lost_feedthrough(model: LinearModel, tracked: Outputs, F: Array, name: str) -> None:
    """For the rows F of a constraint that was given no u. They are on the state, but may be meant as C."""
    known = [tracked] if model.system is None else [tracked, _system_outputs(model)]
    direct = np.vstack([y.C[y.D.any(axis=1)] for y in known])
    if direct.size and any(equal_rows(row, direct).any() for row in F.reshape(-1, F.shape[-1]) if row.any()):
        warnings.warn(
            f"{name}.x has the row of C of an output with a feedthrough D, and bounds the state alone. "
            f"To bound the output, give its row of D as {name}.u. To keep it as it is, give zeros.",
            WarmQPWarning,
            stacklevel=4,
        )


def plant_labels(
    model: LinearModel, tracked: Outputs | None, sensors: Outputs | None, names: Any, units: Any
) -> tuple[Labels, ...]:
    """An output with no label of its own takes that of another output or a state that is the same."""
    outputs = {"y": tracked or sensors, "sensors": sensors}
    sizes = {"x": model.states.count, "u": model.inputs.count, "d": model.disturbances.count}
    labels = read_labels(names, units, sizes | {kind: len(y.C) if y else 0 for kind, y in outputs.items()})

    def borrow(kind: str, others: list[Label], places: Any) -> None:
        for k, (own, place) in enumerate(zip(labels[kind], places, strict=True)):
            if 0 <= place < len(others):
                labels[kind][k] = Label(own.name or others[place].name, own.unit or others[place].unit)

    def of_system(attribute: str) -> list[Label]:
        return [Label(name) for name in system_names(model.system, attribute)]

    borrow("x", of_system("state_labels"), range(sizes["x"]))
    borrow("u", of_system("input_labels"), range(sizes["u"]))
    present = {kind: y for kind, y in outputs.items() if y}
    for kind, y in present.items():
        for other, z in present.items():
            borrow(kind, labels[other], twins(y.matrix, z.matrix))
        if own := of_system("output_labels"):
            borrow(kind, own, twins(y.matrix, np.hstack([model.system.C, model.system.D])))
        states = twins(y.matrix, np.eye(sizes["x"], y.matrix.shape[1]))
        borrow(kind, labels["x"], np.where(y.offset == 0, states, -1))
    if not tracked:
        labels["y"] = labels["x"]
    return tuple(Labels(kind, tuple(each)) for kind, each in labels.items() if set(each) - {Label()})
