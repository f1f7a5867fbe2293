"""Which CVXPY problems are families of QPs, and why another is not.

The judge is CVXPY's own interface to OSQP. It accepts more than `is_qp` and `is_dpp` say, and more with each
version.
"""

import warnings
from typing import Any

from ..arrays import abridged
from ..errors import InputError
from ..limits import MAX_ROWS, MAX_VARIABLES, SMALLER, check_limit

_NEEDLESS_ADVICE = ".*(too many parameters|sparse CVXPY expression|dimension greater than 2)"
"""CVXPY's warnings about the speed of a single solve."""


def osqp_data(problem: Any, *, parametrised: bool = True) -> dict[str, Any]:
    """The QP at the parameters' present values. Unless it is `parametrised`, they count as constants."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=_NEEDLESS_ADVICE)
        return dict(
            problem.get_problem_data("OSQP", enforce_dpp=parametrised, ignore_dpp=not parametrised)[0]
        )


def check_problem(cvxpy: Any, problem: Any) -> None:
    """What can be told before CVXPY compiles it."""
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
    # CVXPY hands this to OSQP with its integers relaxed, and so solves another problem.
    for part in problem.constraints:
        if isinstance(part, cvxpy.FiniteSet):
            raise InputError(f"This needs integer variables: {_text(part)}. Relax it: a QP is continuous.")
    for part in (problem.objective, *problem.constraints):
        if not part.is_dcp():
            raise InputError(
                f"This is not convex by CVXPY's DCP rules: {_text(part)}. Rewrite it so that it is."
            )


def refusal(cvxpy: Any, problem: Any, error: Exception) -> InputError:
    """Name the part of a problem that CVXPY could not compile. Its parameters must have values."""
    for variable in problem.variables():
        if variable.attributes["PSD"] or variable.attributes["NSD"]:
            return InputError(
                f"The problem is not a QP, because {variable.name()} is a semidefinite variable."
            )
        if not variable.is_dpp():
            return InputError(
                f"The bounds of {variable.name()} are not affine in the parameters, as DPP requires. "
                "Make each bound a parameter of its own."
            )
    for part in (problem.objective, *problem.constraints):
        if _failure(cvxpy, part, parametrised=True) is None:
            continue
        if isinstance(_failure(cvxpy, part, parametrised=False), cvxpy.SolverError):
            return InputError(
                f"The problem is not a QP, because of: {_text(part)}. The cost must be quadratic or "
                "piecewise linear, and the constraints piecewise linear. Compute any function of constants "
                "with NumPy."
            )
        if isinstance(error, cvxpy.SolverError | cvxpy.error.DPPError | NotImplementedError):
            return InputError(
                f"This does not follow CVXPY's DPP rules for a QP: {_text(part)}. Make each product or other "
                "function of parameters a parameter of its own. In quad_form(e, P), e may hold no parameter: "
                "add a variable that is constrained to equal it. P may be one from CVXPY 1.9 on."
            )
    return InputError(f"CVXPY cannot write this problem as a parametrised QP: {error!r}")


def _failure(cvxpy: Any, part: Any, *, parametrised: bool) -> Exception | None:
    """What CVXPY raises for the cost or one constraint alone."""
    # A problem with no variable is not compiled at all.
    spare = cvxpy.Variable()
    is_constraint = isinstance(part, cvxpy.constraints.constraint.Constraint)
    alone = (
        cvxpy.Problem(cvxpy.Minimize(spare), [part]) if is_constraint else cvxpy.Problem(part, [spare == 0])
    )
    try:
        osqp_data(alone, parametrised=parametrised)
    except Exception as error:
        return error
    return None


def refuse_repeats(names: list[str], kind: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two {kind} have the name {name!r}. Give each its own, with name=.")


def _text(part: Any) -> str:
    return abridged(part, 120)
