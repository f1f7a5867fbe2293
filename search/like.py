"""Whether an earlier model can stand in for the search, and the choices that it then gives."""

from dataclasses import replace
from typing import Any

from ..model.archive import stored_digest
from ..model.model import SCHEMA, Model
from ..problem.errors import InputError
from ..problem.qp import ParametricQP
from .options import Options, checked_options
from .samples import Samples


def check_sizes(qp: ParametricQP, like: object) -> Model:
    if not isinstance(like, Model):
        raise InputError(f"like must be a model, from wq.train or wq.load, but is {like!r:.60}.")
    if differences := [
        f"{now}, where it has {then}"
        for now, then in zip(_sizes(qp), _sizes(like.qp), strict=True)
        if now != then
    ]:
        raise InputError(
            f"like= needs a model of the same sizes, and this family has {'; and '.join(differences)}. "
            "Leave out like=."
        )
    return like


def _sizes(qp: ParametricQP) -> list[str]:
    parameters, outputs = (
        ", ".join(f"{part.name} {part.shape}" for part in parts) for parts in (qp.parameters, qp.outputs)
    )
    return [
        f"{qp.n} variables",
        f"{qp.m} rows",
        f"the parameters {parameters}",
        f"the outputs {outputs}",
        f"a {'nonlinear' if qp.nonlinear else 'linear'} model",
        f"matrices that {'vary' if qp.matrices_vary else 'are fixed'}",
    ]


def with_choices(options: Options, like: Model) -> Options | None:
    """The model's choices, where none is given. Those of a truncated one are no guide to an exact solver."""
    method = like.method
    if method.stopping.truncates:
        return None
    choices: dict[str, Any] = {
        "form": method.form.name,
        "finish": method.finishes,
        "hidden": method.predictor.widths,
    }
    if method.stopping.finish_steps:  # Otherwise k is what reaches tol, which the new numbers decide.
        choices["iterations"] = like.iterations
    for name, choice in choices.items():
        if (given := getattr(options, name)) not in (None, choice):
            raise InputError(
                f"{name}={given!r} is not the choice of like=, which has {choice!r}. Leave out one."
            )
    return replace(options, like=like, **choices)


def is_unchanged(samples: Samples, options: Options, like: Model) -> bool:
    """Whether it was trained for this very problem, in this very way."""
    record = like.record
    asked = (options.asked, options.seed, options.tolerance, samples.digest)
    is_same = asked == (record.asked, record.seed, like.tolerance, record.drawn)
    return is_same and stored_digest(samples.qp, SCHEMA) == stored_digest(like.qp, SCHEMA)


def serves(qp: ParametricQP, given: dict[str, Any], like: Model) -> bool:
    """Whether it has these sizes, and was trained with these options, as far as its file tells."""
    options = checked_options(qp, **given)
    try:
        with_choices(options, check_sizes(qp, like))
    except InputError:
        return False
    return options.seed == like.record.seed and like.record.asked in ("", options.asked)
