"""What an observer and a delay add to an MPC problem: a controller, its loads, and the input to aim for."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import Array
from ..box import Box
from ..errors import InputError, WarmQPWarning
from . import arguments as read
from .arguments import Given
from .controller import Controller
from .cost import last_weight
from .dynamics import Dynamics
from .equilibria import Equilibria
from .labels import Label, Labels, label_of
from .observer import Loads, check_detectable, check_enough_sensors, choose_loads, design_controller, load_box
from .options import Observer
from .outputs import Outputs
from .plant import Point
from .signals import UNITY, Sum

_LONGEST_DELAY = 1000


@dataclass(frozen=True)
class Feedback:
    """drift: what the disturbance and the loads add to the state. places: where the loads act.
    target: what R weighs the input's distance from, if there are loads.
    """

    drift: Sum
    controller: Controller | None = None
    places: Loads = field(default_factory=Loads)
    parameters: dict[str, Given] = field(default_factory=dict)
    target: Sum = field(default_factory=list)

    def labels(self, others: tuple[Labels, ...]) -> tuple[Labels, ...]:
        entries = []
        for kind, indices, when in (
            ("u", self.places.inputs, ""),
            ("x", self.places.states, " at each step"),
        ):
            for k in indices:
                label = label_of(others, kind, k)
                entries.append(Label(f"added to {label.name or f'{kind}[{k}]'}{when}", label.unit))
        return (Labels("load", tuple(entries)),) if entries else ()


def read_delay(delay: Any) -> int:
    if isinstance(delay, bool) or not isinstance(delay, Integral) or not 0 <= int(delay) <= _LONGEST_DELAY:
        raise InputError(
            f"delay must be a whole number of steps, from 0 to {_LONGEST_DELAY:,}, but is {delay!r:.60}. "
            "Divide a time by the sampling time, and round it."
        )
    return int(delay)


def read_feedback(
    model: Dynamics,
    given: Mapping[str, Given],
    outputs: tuple[Outputs, Outputs],
    point: Point,
    observer: Observer | None,
    steps: tuple[int, int],
) -> Feedback:
    """`outputs` are the tracked ones and the sensors. `steps` are the delay and the horizon."""
    (A, B, E), (tracked, sensors) = model.at(0), outputs
    if not observer and not steps[0]:
        return Feedback([(model.E, "d")])
    if isinstance(model.A, Box) or isinstance(model.B, Box):
        raise InputError(
            "An observer and a delay need a fixed model, and A or B is a Box. Leave them out, and pass your "
            "own estimate of the state as x0."
        )
    spans = _spans(given["x0"], given["x0"])
    at_rest, places = Equilibria(A, B, np.where(spans > 0, spans, spans.max() or 1.0)), Loads()
    if observer:
        check_detectable(at_rest, sensors)
        if read.flag(observer.offset_free, "observer.offset_free"):
            places = _offset_free_loads(at_rest, given, tracked, sensors)
        elif observer.load is not None or observer.load_noise is not None:
            raise InputError("The observer's load and load_noise are for offset_free, which is not set.")
    loads, d = places.matrix(B), given["d"]
    known = [E, np.zeros(len(A))] if isinstance(d, Box) else [E @ np.atleast_2d(d)[0]]
    controller = design_controller(
        observer, np.column_stack([A, loads, B, *known]), sensors, places, point, steps
    )
    if not observer or not loads.size:
        return Feedback([(model.E, "d")], controller)
    box = load_box(observer.load, places, at_rest, _spans(given["u_min"], given["u_max"]), steps[1])
    drift: Sum = [(matrix, name) for matrix, name in ((E, "d"), (loads, "load")) if matrix.size]
    rest = _rest(at_rest, given, tracked, point, drift)
    target = [(point.u[:, None], UNITY), *((matrix[len(A) :], name) for matrix, name in rest)]
    return Feedback(drift + _keeping_rest(model, rest), controller, places, {"load": box}, target)


def _spans(low: Given, high: Given) -> Array:
    """Half the distance between the two, at the first step."""
    return (
        np.asarray(np.atleast_2d(read.greatest(high))[0] - np.atleast_2d(read.least(low))[0], np.float64) / 2
    )


def _output_weight(given: Mapping[str, Given]) -> Array:
    """A cost on the last step alone also holds the outputs to the reference."""
    Q = last_weight(given["Q"])
    return Q if Q.any() or "Qf" not in given else last_weight(given["Qf"])


def _offset_free_loads(
    at_rest: Equilibria, given: Mapping[str, Given], tracked: Outputs, sensors: Outputs
) -> Loads:
    weighed, reference = np.diag(_output_weight(given)) > 0, given["reference"]
    check_enough_sensors(at_rest, sensors, tracked.matrix[weighed])
    if not at_rest.can_hold(tracked.matrix[weighed], _spans(reference, reference)[weighed] > 0):
        warnings.warn(
            "The inputs cannot hold the tracked outputs at every reference in its box, so offset_free cannot "
            "remove every offset. Track no more outputs than there are inputs, and none that is always zero "
            "at rest.",
            WarmQPWarning,
            stacklevel=4,
        )
    return choose_loads(at_rest, sensors)


def _rest(at_rest: Equilibria, given: Mapping[str, Given], tracked: Outputs, point: Point, drift: Sum) -> Sum:
    """The (x, u) that holds the reference in the first step's model, as a distance from `point`."""
    gains = at_rest.target(tracked, _output_weight(given), last_weight(given["R"]))
    if isinstance(given["input_reference"], Box) and not gains.preferred[point.x.size :].any():
        warnings.warn(
            "input_reference has no effect. With offset_free it only chooses among the inputs that hold the "
            "reference, and here there is no choice.",
            WarmQPWarning,
            stacklevel=4,
        )
    return [
        (gains.reference, "reference"),
        (gains.preferred, "input_reference"),
        (-(gains.reference @ point.y + gains.preferred @ point.u)[:, None], UNITY),
        *((gains.drift @ matrix, name) for matrix, name in drift),
    ]


def _keeping_rest(model: Dynamics, rest: Sum) -> Sum:
    """The drift that makes `rest` a state of rest at every step, where A or B differs from the first.

    For one plant sampled on an uneven grid, it scales the loads and the disturbance to each step's length.
    """
    changes = [np.asarray(M) - first for M, first in zip((model.A, model.B), model.at(0), strict=False)]
    steps = np.broadcast_shapes(*(change.shape[:-2] for change in changes))
    change = np.concatenate([np.broadcast_to(M, steps + M.shape[-2:]) for M in changes], axis=-1)
    # Terms that cancel but for rounding would tie the dynamics to the reference.
    return [
        (-(change @ matrix) * (np.abs(change @ matrix) > 1e-10 * (np.abs(change) @ np.abs(matrix))), name)
        for matrix, name in rest
    ]
