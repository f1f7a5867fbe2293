"""The forms, by name."""

from collections.abc import Callable

from ..problem.qp import ParametricQP
from .condensed.solve import CondensedSolver
from .dense.solve import DenseSolver
from .interface import FormSolver
from .method import Method
from .sparse.solve import SparseSolver
from .stagewise.solve import StagewiseSolver
from .truncated.solve import TruncatedSolver

_SOLVERS: dict[str, Callable[[ParametricQP, Method], FormSolver]] = {
    "condensed": CondensedSolver,
    "dense": DenseSolver,
    "sparse": SparseSolver,
    "stagewise": StagewiseSolver,
    "truncated": TruncatedSolver,
}


def solver_of(qp: ParametricQP, method: Method) -> FormSolver:
    return _SOLVERS[method.form.name](qp, method)
