"""Reading a family of QPs from a CVXPY problem."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Indices, entry_name
from ..box import Box
from ..errors import InputError
from ..family import Family, family_of, parameters_of
from ..limits import MAX_ROWS, MAX_VARIABLES, SMALLER, check_limit
from ..names import check_name
from ..probe import probe
from ..qp import Output
from .row_pairs import join_opposite_rows


def from_cvxpy(
    problem: Any, parameters: Mapping[Any, Box], outputs: Sequence[Any] | Mapping[str, Any] | None = None
) -> Family:
    """The family that a CVXPY quadratic program describes. It must follow the DPP rules.

    `parameters` maps each `cp.Parameter`, or its name, to a Box. `outputs` lists the variables to return, or
    maps names to variables or to slices of them. By default every variable is returned. Names and shapes are
    kept, and arrays are row-major in C. The problem and its parameters' values are left as they were.
    """
    try:
        import cvxpy
    except ImportError:
        raise InputError("from_cvxpy needs CVXPY. Install it with: pip install cvxpy") from None
    _check_problem(cvxpy, problem)
    boxes = _boxes(problem.parameters(), parameters)
    named = {parameter.name(): parameter for parameter in problem.parameters()}
    with _values_kept(problem.parameters()):
        for name, box in boxes.items():
            _assign(named[name], (box.low + box.high) / 2)
        canonical = _Canonical(cvxpy, problem, _outputs(cvxpy, problem, outputs))

        def qp(**values: Array) -> tuple[Any, ...]:
            for name, value in values.items():
                _assign(named[name], value)
            return canonical.data()

        data = probe(qp, parameters_of(boxes))
    return family_of(replace(join_opposite_rows(data), outputs=canonical.outputs))


class _Canonical:
    """CVXPY's data for OSQP, and where the outputs are among its variables.

    CVXPY reorders variables and replaces those with attributes, and has no public map of the result. So the
    rows `output == tag` are added, found by the tag's values, read for their column, and then left out.
    """

    def __init__(self, cvxpy: Any, problem: Any, outputs: dict[str, Any]) -> None:
        flat = cvxpy.hstack([cvxpy.vec(output, order="C") for output in outputs.values()])
        tag = cvxpy.Parameter(flat.size, value=np.zeros(flat.size))
        self.problem = cvxpy.Problem(problem.objective, [*problem.constraints, flat == tag])
        try:
            untagged = self.compiled()["b"].copy()
        except (cvxpy.SolverError, cvxpy.error.DPPError) as error:
            raise InputError(f"CVXPY cannot write this problem as a parametrised QP: {error}") from error
        tag.value = np.arange(1.0, flat.size + 1)
        data = self.compiled()
        moved = np.subtract(data["b"], untagged, out=np.zeros(untagged.size), where=data["b"] != untagged)
        self.kept, tagged = np.flatnonzero(moved == 0), np.flatnonzero(moved)
        tagged = tagged[np.argsort(np.abs(moved[tagged]))]
        rows = sp.csr_array(sp.csr_array(data["A"])[tagged])
        rows.eliminate_zeros()
        # Entries that CVXPY knows to be zero, as off the diagonal of a diagonal variable, share one variable.
        counts = np.diff(rows.indptr)
        self.has_zero = bool((counts == 0).any())
        columns = np.full(flat.size, rows.shape[1], dtype=np.int64)
        columns[counts > 0] = rows.indices[rows.indptr[:-1][counts > 0]]
        plain = (counts <= 1) & (untagged[tagged] == 0)
        plain &= (counts == 0) | (rows.sum(axis=1) == np.sign(moved[tagged]))
        self.outputs = tuple(_split(outputs, columns, plain))

    def compiled(self) -> dict[str, Any]:
        with warnings.catch_warnings():
            # It advises against DPP for many parameters, which is advice about a single solve.
            warnings.filterwarnings("ignore", message=".*too many parameters.*")
            return dict(self.problem.get_problem_data("OSQP", enforce_dpp=True)[0])

    def data(self) -> tuple[Any, ...]:
        data = self.compiled()
        P, q, b = data["P"], data["q"], data["b"][self.kept]
        A: Any = sp.vstack([sp.csr_array(data["A"])[self.kept], data["F"]], format="csr")
        l, u = np.concatenate([b, np.full(len(data["G"]), -np.inf)]), np.concatenate([b, data["G"]])
        if self.has_zero:
            P, A = (sp.block_diag([matrix, [[1.0]]]) for matrix in (P, A))
            q, l, u = (np.append(vector, 0.0) for vector in (q, l, u))
        return P, q, A, l, u


def _split(outputs: dict[str, Any], columns: Indices, plain: Any) -> Iterator[Output]:
    start = 0
    for name, output in outputs.items():
        part = slice(start, start + output.size)
        if not plain[part].all():
            raise _not_a_variable(name)
        yield Output(name, columns[part].reshape(output.shape))
        start += output.size


def _not_a_variable(name: str) -> InputError:
    return InputError(
        f"The output {name!r} is not a variable of the problem or a slice of one. "
        "Add a variable, constrain it to equal the expression, and return that."
    )


def _check_problem(cvxpy: Any, problem: Any) -> None:
    if not isinstance(problem, cvxpy.Problem):
        raise InputError(f"from_cvxpy takes a cvxpy.Problem, but got a {type(problem).__name__}.")
    if not problem.variables():
        raise InputError("The problem has no variables, so there is nothing to solve for.")
    if not problem.parameters():
        raise InputError("The problem has no cp.Parameter. Make one of each value that changes at run time.")
    check_limit(sum(variable.size for variable in problem.variables()), MAX_VARIABLES, "variables", SMALLER)
    check_limit(sum(row.size for row in problem.constraints), MAX_ROWS, "constraint rows", SMALLER)
    if problem.is_mixed_integer():
        raise InputError("The problem has integer or boolean variables. Relax them: a QP is continuous.")
    for leaf in (*problem.variables(), *problem.parameters()):
        if leaf.is_complex():
            raise InputError(f"{leaf.name()} is complex. Split it into its real and imaginary parts.")
    parts = [problem.objective, *problem.constraints]
    for part in parts:
        if not part.is_dcp():
            raise InputError(
                f"This is not convex by CVXPY's DCP rules: {_text(part)}. Rewrite it so that it is."
            )
    if not problem.is_qp():
        culprit = next((part for part in parts if not _is_qp(cvxpy, part)), problem.objective)
        raise InputError(
            f"The problem is not a QP, because of: {_text(culprit)}. The cost must be quadratic or piecewise "
            "linear, the constraints piecewise linear, and no variable semidefinite."
        )
    for part in parts:
        if not part.is_dcp(dpp=True):
            raise InputError(
                f"This does not follow CVXPY's DPP rules: {_text(part)}. Make each product of parameters a "
                "parameter of its own, and write quad_form(x, P) as sum_squares(L @ x), with L the parameter."
            )


def _is_qp(cvxpy: Any, part: Any) -> bool:
    is_constraint = isinstance(part, cvxpy.constraints.constraint.Constraint)
    return bool((cvxpy.Problem(cvxpy.Minimize(0), [part]) if is_constraint else cvxpy.Problem(part)).is_qp())


def _text(part: Any) -> str:
    text = " ".join(str(part).split())
    return text if len(text) <= 120 else text[:117] + "..."


def _boxes(present: list[Any], given: Mapping[Any, Box]) -> dict[str, Box]:
    names = [parameter.name() for parameter in present]
    _refuse_repeats(names, "parameters")
    if not isinstance(given, Mapping):
        raise InputError(f'parameters must give a Box for each, as in {{"{names[0]}": wq.Box(low, high)}}.')
    boxes = {}
    for key, box in given.items():
        parameter = next((p for p in present if p is key or (isinstance(key, str) and p.name() == key)), None)
        if parameter is None:
            raise InputError(f"The problem has no parameter {key}. Its parameters are: {', '.join(names)}.")
        boxes[parameter.name()] = _box(parameter, box)
    for name in names:
        if name not in boxes:
            raise InputError(f"The parameter {name!r} has no Box. Give it one, or make it a constant.")
    return boxes


def _box(parameter: Any, box: object) -> Box:
    name, shape = parameter.name(), parameter.shape
    if not isinstance(box, Box):
        raise InputError(f"The parameter {name!r} needs a range. Give it as wq.Box(low, high).")
    try:
        box = Box(np.broadcast_to(box.low, shape), np.broadcast_to(box.high, shape))
    except ValueError:
        raise InputError(f"The Box of {name!r} has shape {box.shape}. Give it the shape {shape}.") from None
    # CVXPY proves convexity from these signs, so its QP is only right where they hold.
    for sign, broken in (
        ("nonnegative", parameter.is_nonneg() & (box.low < 0)),
        ("nonpositive", parameter.is_nonpos() & (box.high > 0)),
    ):
        for i in np.flatnonzero(broken)[:1]:
            raise InputError(
                f"{entry_name(name, shape, int(i))} is declared {sign}, but its Box is not. Narrow it."
            )
    return box


def _outputs(cvxpy: Any, problem: Any, outputs: Any) -> dict[str, Any]:
    if outputs is None:
        outputs = problem.variables()
    elif isinstance(outputs, str | cvxpy.Expression):
        outputs = [outputs]
    if not isinstance(outputs, Mapping | Sequence) or not outputs:
        raise InputError('outputs must list variables, or name slices of them, as in {"u0": u[:, 0]}.')
    if not isinstance(outputs, Mapping):
        known = {variable.name(): variable for variable in problem.variables()}
        variables: list[Any] = [known.get(item) if isinstance(item, str) else item for item in outputs]
        if not all(isinstance(variable, cvxpy.Variable) for variable in variables):
            raise InputError(
                f"outputs must list some of the variables {', '.join(known)}. "
                'To return a slice, name it, as in {"u0": u[:, 0]}.'
            )
        _refuse_repeats([variable.name() for variable in variables], "variables")
        outputs = {variable.name(): variable for variable in variables}
    own = {variable.id for variable in problem.variables()}
    for name, output in outputs.items():
        check_name(name, "output")
        usable = isinstance(output, cvxpy.Expression) and output.is_affine() and not output.parameters()
        if not usable or not output.variables() or not own >= {part.id for part in output.variables()}:
            raise _not_a_variable(name)
    return dict(outputs)


def _refuse_repeats(names: list[str], kind: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two {kind} have the name {name!r}. Give each its own, with name=.")


def _assign(parameter: Any, value: Array) -> None:
    """Set a value without CVXPY's check of it, which a probe of one entry need not pass."""
    if parameter.attributes["diag"]:
        value = np.diag(np.diag(value))
    elif len(parameter.shape) == 2 and math.prod(parameter.shape) > 1 and parameter.is_symmetric():
        value = (value + value.T) / 2
    parameter.save_value(np.asarray(value))


@contextmanager
def _values_kept(parameters: list[Any]) -> Iterator[None]:
    values = [parameter.value for parameter in parameters]
    try:
        yield
    finally:
        for parameter, value in zip(parameters, values, strict=True):
            parameter.save_value(value)
