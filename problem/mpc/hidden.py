"""A model whose states the user does not know: transfer functions, or any object with dead times."""

import warnings
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from ..box import Box
from ..errors import InputError, WarmQPWarning
from .dynamics import LinearModel, read_dt
from .options import Constraint, Disturbance, Observer, OperatingPoint, Tracking
from .tapped import Tapped, realise
from .transfer import read_entries


def read_hidden(
    system: Any, B: Any, disturbance: Disturbance | None, dead_time: Any, dt: Any, horizon: int
) -> tuple[LinearModel, Tapped]:
    if B is not None:
        raise InputError(
            "dead_time needs transfer functions or a state-space object, as the one first argument. "
            "For plain matrices, give delay, in steps."
            if dead_time is not None
            else "Transfer functions hold the whole model. Leave out the second argument."
        )
    if disturbance and not isinstance(disturbance.d, Box):
        raise InputError(
            "With transfer functions, the disturbance's d must be a Box. Leave out a constant one."
        )
    entries, inputs, dt = read_entries(system, disturbance.E if disturbance else None, dead_time, read_dt(dt))
    tapped = realise(entries, inputs)
    for i, row in enumerate(entries):
        for j, entry in enumerate(row[:inputs]):
            if (late := min(entry.taps, default=0) - tapped.lags[i]) >= horizon:
                warnings.warn(
                    f"Input {j} reaches output {i} {late} steps after the first signal that does, so a "
                    f"horizon of {horizon} does not see it. Lengthen it, and keep the QP small with moves.",
                    WarmQPWarning,
                    stacklevel=3,
                )
    A, signals, C = tapped.posed()
    labels = {name: getattr(system, name, None) for name in ("input_labels", "output_labels")}
    outputs = SimpleNamespace(C=C, D=tapped.D, **labels)
    return LinearModel(A, signals[:, :inputs], signals[:, inputs:], dt, outputs), tapped


def check_no_states(
    bounds: Mapping[str, Any],
    tracking: Tracking,
    observer: Observer,
    point: OperatingPoint | None,
    constraints: Sequence[Constraint],
) -> None:
    outputs = (
        "The model's outputs are both tracked and measured: give one that is not to be held a Q of zero."
    )
    bounded = "Bound the outputs, with the y_min and y_max of tracking."
    given = [
        *((name, value, bounded) for name, value in bounds.items()),
        *(("A constraint's x", constraint.x, bounded) for constraint in constraints),
        ("tracking.C", tracking.C, outputs),
        ("observer.C", observer.C, outputs),
        ("tracking.D", tracking.D, outputs),
        ("observer.D", observer.D, outputs),
        ("observer.E", observer.E, "Leave it out: offset_free then holds every output."),
        ("operating_point.x", point and point.x, "Give only u, y and d."),
    ]
    for name, value, remedy in given:
        if value is not None:
            raise InputError(
                f"{name} is about the states, and with transfer functions or dead_time those are not "
                f"yours. {remedy}"
            )
