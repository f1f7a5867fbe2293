"""A family of QPs, as users describe it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import entry_name
from .box import Box
from .convexity import is_semidefinite
from .errors import InputError
from .limits import MAX_PARAMETERS, MAX_ROWS, MAX_VARIABLES, SMALLER, check_limit
from .names import check_name
from .probe import probe
from .qp import Affine, Output, Parameter, ParametricQP


class Family:
    """The QPs `min x'Px/2 + q'x` with `l <= Ax <= u`, whose data are affine in named parameters.

    `qp` takes the parameters by name and returns `(P, q, A, l, u)`, dense or sparse. `outputs` maps each
    name to a slice of x, or to an array of indices whose shape the output takes. The default is all of x,
    as "x".
    """

    def __init__(
        self,
        qp: Callable[..., Any],
        parameters: Mapping[str, Box],
        outputs: Mapping[str, Any] | None = None,
    ) -> None:
        if not callable(qp):
            raise InputError("Family takes a function of the parameters that returns (P, q, A, l, u).")
        data = probe(qp, parameters_of(parameters))
        if outputs is not None:
            data = replace(data, outputs=_outputs(outputs, data.n))
        self._qp = _checked(data)

    def __repr__(self) -> str:
        qp = self._qp
        parameters = ", ".join(f"{part.name}{list(part.shape)}" for part in qp.parameters)
        outputs = ", ".join(f"{part.name}{list(part.shape)}" for part in qp.outputs)
        return f"<Family {parameters} -> {outputs}: {qp.n} variables, {qp.m} rows>"


def qp_of(family: Family) -> ParametricQP:
    """The data behind a family, for the rest of the package."""
    if not isinstance(family, Family):
        raise InputError(f"Expected a Family, such as wq.mpc returns, but got a {type(family).__name__}.")
    return family._qp


def family_of(qp: ParametricQP) -> Family:
    """The family with these data, for a front end that knows the affine map and need not probe for it."""
    family = Family.__new__(Family)
    family._qp = _checked(qp)
    return family


def parameters_of(boxes: Mapping[str, Box]) -> tuple[Parameter, ...]:
    """Check the names, sizes and ranges of a family's parameters."""
    if not isinstance(boxes, Mapping) or not boxes:
        raise InputError('parameters must name at least one Box, as in {"mu": wq.Box(low, high)}.')
    for name, box in boxes.items():
        check_name(name, "parameter")
        if not isinstance(box, Box):
            raise InputError(f"The parameter {name!r} needs a range. Give it as wq.Box(low, high).")
        for i in np.flatnonzero(np.maximum(-box.low, box.high) > 1e15)[:1]:
            raise InputError(
                f"The box of {entry_name(name, box.shape, int(i))} is wider than 1e15. "
                "Give the range that it really takes: training draws from it."
            )
    count = sum(box.low.size for box in boxes.values())
    check_limit(count, MAX_PARAMETERS, "parameter entries", "Fix those that do not change at run time.")
    return tuple(Parameter(name, box.low, box.high) for name, box in boxes.items())


def _outputs(selections: Mapping[str, Any], n: int) -> tuple[Output, ...]:
    if not isinstance(selections, Mapping) or not selections:
        raise InputError('outputs must name at least one part of x, as in {"w": slice(0, 20)}.')
    outputs = []
    for name, selection in selections.items():
        check_name(name, "output")
        try:
            if isinstance(selection, slice):
                if any(abs(end or 0) > n for end in (selection.start, selection.stop)):
                    raise IndexError
                indices = np.arange(n)[selection]
            else:
                indices = np.asarray(np.arange(n)[np.asarray(selection)])
            if indices.size == 0:
                raise IndexError
        except (IndexError, TypeError, ValueError):
            raise InputError(
                f"The output {name!r} must select from the {n} variables with a slice or whole-number "
                f"indices, but is {selection!r}."
            ) from None
        outputs.append(Output(name, indices.astype(np.int64)))
    return tuple(outputs)


def _checked(qp: ParametricQP) -> ParametricQP:
    check_limit(qp.n, MAX_VARIABLES, "variables", SMALLER)
    check_limit(qp.m, MAX_ROWS, "constraint rows", SMALLER)
    _check_bounds(qp)
    # P at the centre is the mean of P over the box, so if it is indefinite then so is much of the box.
    if not is_semidefinite(qp.P(qp.centre)):
        raise InputError(
            "P is indefinite: it has a negative eigenvalue, so the QP is not convex. "
            "Check the signs of the cost, which must be positive semidefinite."
        )
    return qp


def _check_bounds(qp: ParametricQP) -> None:
    """Refuse rows whose bounds are crossed all over the box. Training deals with the rest."""
    _, widest = Affine(qp.u.offset - qp.l.offset, qp.u.slope - qp.l.slope).span(qp.low, qp.high)
    l, u = qp.l(qp.centre), qp.u(qp.centre)
    for row in np.flatnonzero(widest < -1e-14 * (np.abs(l) + np.abs(u)))[:1]:
        raise InputError(
            f"The bounds of row {row} are crossed: l[{row}] = {l[row]:g} is above u[{row}] = {u[row]:g}. "
            "Swap or correct them."
        )
