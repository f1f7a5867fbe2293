"""Reading a family of QPs from a CVXPY problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..arrays import Array
from ..box import Box
from ..errors import InputError
from ..family import Family, family_of, parameters_of
from ..probe import probe
from .canonical import Canonical
from .outputs import named_outputs
from .parameters import assign, boxes_of, values_kept
from .row_pairs import join_opposite_rows
from .rules import check_problem


def from_cvxpy(
    problem: Any, parameters: Mapping[Any, Box], outputs: Sequence[Any] | Mapping[str, Any] | None = None
) -> Family:
    """The family that a CVXPY quadratic program describes. CVXPY must accept it for OSQP, as DPP.

    `parameters` maps each `cp.Parameter`, or its name, to a Box. `outputs` lists the variables to return, or
    maps names to variables or to slices of them. By default every variable is returned. Names and shapes are
    kept, and arrays are row-major in C. What is complex gains a last axis: its real and imaginary parts.
    The problem and its parameters' values are left as they were.
    """
    try:
        import cvxpy
    except ImportError:
        raise InputError("from_cvxpy needs CVXPY. Install it with: pip install cvxpy") from None
    check_problem(cvxpy, problem)
    boxes = boxes_of(problem.parameters(), parameters)
    named = {parameter.name(): parameter for parameter in problem.parameters()}
    with values_kept(problem.parameters()):
        for name, box in boxes.items():
            assign(named[name], (box.low + box.high) / 2)
        canonical = Canonical(cvxpy, problem, named_outputs(cvxpy, problem, outputs))

        def qp(**values: Array) -> tuple[Any, ...]:
            for name, value in values.items():
                assign(named[name], value)
            return canonical.data()

        data = probe(qp, parameters_of(boxes))
    return family_of(replace(join_opposite_rows(data), outputs=canonical.outputs))
