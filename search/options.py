"""The arguments of `train`, checked. The command and problem files only turn text into such arguments."""

import json
import numbers
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..model.model import Model
from ..problem.errors import InputError
from ..problem.qp import ParametricQP
from ..problem.tolerance import Tolerance, read_tolerance
from ..solver.prices import MOST_INSTRUCTIONS
from .choices import FORM_NAMES, LOSSES

_MAX_ITERATIONS = 100_000
_MAX_WIDTH = 4096
_MAX_LAYERS = 8
_ASKED = ("iterations", "hidden", "finish", "form", "loss", "max_flash", "max_ram", "max_instructions")
TOL = 1e-3


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the search.

    brief: the shape was given, so there is little to choose, and training is short.
    like: the model whose choices these are, to start from. earlier: the one that was given, in any case.
    """

    tolerance: Tolerance
    seed: int = 0
    iterations: int | None = None
    hidden: tuple[int, ...] | None = None
    finish: bool | None = None
    form: str | None = None
    loss: str | None = None
    max_flash: int | None = None
    max_ram: int | None = None
    max_instructions: int | Literal["least"] | None = None
    checkpoint: Path | None = None
    brief: bool = False
    like: Model | None = None
    earlier: Model | None = None

    @property
    def cap(self) -> int:
        """The one that was given, or 0."""
        return self.max_instructions if isinstance(self.max_instructions, int) else 0

    @property
    def heeds_worst(self) -> bool:
        """The least cap cuts the dearest instances short, so they are no reason to prefer a candidate."""
        return self.max_instructions != "least"

    @property
    def asked(self) -> str:
        """As `Record` has them."""
        return json.dumps({name: getattr(self, name) for name in _ASKED})


def checked_options(qp: ParametricQP, like: Model | None = None, **given: Any) -> Options:
    """What is not given is as it was for `like`."""
    earlier = json.loads(like.record.asked or "{}") | {"tol": like.tol} if like else {"tol": TOL}
    given = (
        dict.fromkeys([*_ASKED, "checkpoint"]) | earlier | {k: v for k, v in given.items() if v is not None}
    )
    tolerance = read_tolerance(given["tol"], qp.outputs)
    for name, choices in (("finish", (True, False)), ("form", FORM_NAMES), ("loss", LOSSES)):
        if given[name] is not None and not (
            isinstance(given[name], type(choices[0])) and given[name] in choices
        ):
            raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, but is {given[name]!r}.")
    if given["loss"] == "active_set" and (given["finish"] is False or given["form"] == "sparse"):
        raise InputError(
            'loss="active_set" trains for a finish, in any form but the sparse. '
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

    return Options(
        tolerance=tolerance,
        seed=_whole(given.get("seed", 0), "seed", 0, 2**63 - 1),
        iterations=optional("iterations", _MAX_ITERATIONS),
        hidden=_widths(given["hidden"]),
        finish=True if given["loss"] == "active_set" else given["finish"],
        form=given["form"],
        loss=given["loss"],
        max_flash=optional("max_flash", 2**40),
        max_ram=optional("max_ram", 2**40),
        max_instructions=_cap(given["max_instructions"]),
        checkpoint=checkpoint,
        brief=given["iterations"] is not None and given["hidden"] is not None,
    )


def _cap(value: Any) -> int | Literal["least"] | None:
    if not isinstance(value, str):
        return None if value is None else _whole(value, "max_instructions", 1, MOST_INSTRUCTIONS)
    if value != "least":
        raise InputError(f'max_instructions must be a whole number or "least", but is {value!r:.60}.')
    return "least"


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
        hidden = () if isinstance(hidden, numbers.Real) and hidden == 0 else (hidden,)
    if len(hidden) > _MAX_LAYERS:
        raise InputError(f"hidden has {len(hidden)} layers. Use at most {_MAX_LAYERS}.")
    return tuple(_whole(width, "Each width in hidden", 1, _MAX_WIDTH) for width in hidden)
