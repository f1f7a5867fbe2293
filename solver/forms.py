"""The forms, by name."""

from collections.abc import Callable

from ..problem.qp import ParametricQP
from .dense.solve import DenseSolver
from .interface import FormSolver
from .method import Method
from .sparse.solve import SparseSolver
from .stagewise.solve import StagewiseSolver

_SOLVERS: dict[str, Callable[[ParametricQP, Method], FormSolver]] = {
    "dense": DenseSolver,
    "sparse": SparseSolver,
    "stagewise": StagewiseSolver,
}
FORM_NAMES = tuple(_SOLVERS)


def solver_of(qp: ParametricQP, method: Method) -> FormSolver:
    return _SOLVERS[method.form.name](qp, method)
