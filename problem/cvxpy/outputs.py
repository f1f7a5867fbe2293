"""The variables of a CVXPY problem, or the parts of them, that its solver returns."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..names import check_name
from .rules import refuse_repeats


def named_outputs(cvxpy: Any, problem: Any, outputs: Any) -> dict[str, Any]:
    """Real expressions by name, from any of the forms that `from_cvxpy` takes."""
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
        refuse_repeats([variable.name() for variable in variables], "variables")
        outputs = {variable.name(): variable for variable in variables}
    own = {variable.id for variable in problem.variables()}
    for name, output in outputs.items():
        check_name(name, "output")
        usable = (
            isinstance(output, cvxpy.Expression) and output.is_affine() and not _has_parameter(cvxpy, output)
        )
        if not usable or not output.variables() or not own >= {part.id for part in output.variables()}:
            raise not_a_variable(name)
    return {name: _real(cvxpy, name, output) for name, output in outputs.items()}


def not_a_variable(name: str) -> InputError:
    return InputError(
        f"The output {name!r} is not a variable of the problem or a slice of one. "
        "Add a variable, constrain it to equal the expression, and return that."
    )


def _has_parameter(cvxpy: Any, expression: Any) -> bool:
    """CVXPY's own `parameters()` counts those in a variable's bounds too."""
    return isinstance(expression, cvxpy.Parameter) or any(
        _has_parameter(cvxpy, arg) for arg in expression.args
    )


def _real(cvxpy: Any, name: str, output: Any) -> Any:
    """A complex output gains a last axis of two, so that it is laid out as C's complex numbers are."""
    if not output.is_complex():
        return output
    flat = cvxpy.vec(output, order="C")
    parts = cvxpy.vstack([cvxpy.real(flat), cvxpy.imag(flat)]).T
    try:
        return cvxpy.reshape(parts, (*output.shape, 2), order="C")
    except ValueError:
        raise InputError(
            f"The output {name!r} is a complex matrix, and this CVXPY has no 3-D arrays. Upgrade it."
        ) from None
