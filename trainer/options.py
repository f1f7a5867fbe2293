"""The arguments of `train`, checked."""

import numbers
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..problem.errors import InputError
from ..problem.qp import ParametricQP
from ..problem.tolerance import Tolerance, read_tolerance
from ..solver.forms import FORM_NAMES
from ..solver.meter import MOST_INSTRUCTIONS
from .fit_settings import LOSSES

_MAX_ITERATIONS = 100_000
_MAX_WIDTH = 4096
_MAX_LAYERS = 8


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the search."""

    tolerance: Tolerance
    seed: int = 0
    iterations: int | None = None
    hidden: tuple[int, ...] | None = None
    finish: bool | None = None
    form: str | None = None
    loss: str | None = None
    max_flash: int | None = None
    max_ram: int | None = None
    max_instructions: int | None = None
    checkpoint: Path | None = None

    @property
    def fixes_shape(self) -> bool:
        """With nothing to choose, training is brief."""
        return bool(self.iterations) and self.hidden is not None


def checked_options(qp: ParametricQP, **given: Any) -> Options:
    tolerance = read_tolerance(given["tol"], qp.outputs)
    for name, choices in (("finish", (True, False)), ("form", FORM_NAMES), ("loss", LOSSES)):
        if given[name] is not None and not (
            isinstance(given[name], type(choices[0])) and given[name] in choices
        ):
            raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, but is {given[name]!r}.")
    if given["loss"] == "active_set" and (given["finish"] is False or given["form"] == "sparse"):
        raise InputError(
            'loss="active_set" trains for the finish of the dense or the stagewise form. '
            'Use "fixed_point" or "regression".'
        )
    if given["max_instructions"] is not None and any(part.name == "out_of_budget" for part in qp.outputs):
        raise InputError("With max_instructions, the result has a member out_of_budget. Rename that output.")
    try:
        checkpoint = None if given["checkpoint"] is None else Path(given["checkpoint"])
    except TypeError:
        raise InputError(
            f"checkpoint must be the path of a folder, but is {given['checkpoint']!r}."
        ) from None

    def optional(name: str, most: int) -> int | None:
        return None if given[name] is None else _whole(given[name], name, 1, most)

    finishing_form = "stagewise" if qp.matrices_vary else "dense"
    return Options(
        tolerance=tolerance,
        seed=_whole(given["seed"], "seed", 0, 2**63 - 1),
        iterations=optional("iterations", _MAX_ITERATIONS),
        hidden=_widths(given["hidden"]),
        finish=True if given["loss"] == "active_set" else given["finish"],
        form=given["form"] or (finishing_form if given["loss"] == "active_set" else None),
        loss=given["loss"],
        max_flash=optional("max_flash", 2**40),
        max_ram=optional("max_ram", 2**40),
        max_instructions=optional("max_instructions", MOST_INSTRUCTIONS),
        checkpoint=checkpoint,
    )


def _whole(value: Any, name: str, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not least <= float(value) <= most
        or value % 1
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, but is {value!r}.")
    return int(value)  # type: ignore[call-overload, no-any-return]


def _widths(hidden: Any) -> tuple[int, ...] | None:
    if hidden is None:
        return None
    if not isinstance(hidden, tuple | list):
        hidden = () if isinstance(hidden, numbers.Integral) and hidden == 0 else (hidden,)
    if len(hidden) > _MAX_LAYERS:
        raise InputError(f"hidden has {len(hidden)} layers. Use at most {_MAX_LAYERS}.")
    return tuple(_whole(width, "Each width in hidden", 1, _MAX_WIDTH) for width in hidden)
