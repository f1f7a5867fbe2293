"""The reference in the truncated form."""

import numpy as np

from ...problem.arrays import Array
from ...problem.qp import ParametricQP
from ..batch import Batch
from ..method import Method
from ..precision import Precision
from ..prices import Prices
from ..result import SOLVED
from .form import TruncatedForm
from .iteration import answer, is_slack, products
from .prices import truncated_prices


class TruncatedIteration:
    """Its one step is the whole solve."""

    def __init__(
        self, method: Method, matrices: tuple[Array, Array], theta: Array, last: Array | None
    ) -> None:
        self._given = (method, matrices, theta)
        self.state = self.kept = np.zeros((len(theta), method.steps.rho.size)) if last is None else last

    def step(self) -> None:
        self._outputs, self.state = answer(*self._given, self.state)
        self.kept = self.state

    def outputs(self) -> Array:
        return np.asarray(self._outputs)

    def residuals(self, eps: float) -> Array:
        return np.zeros((len(self.state), 2))

    def measure(self, residuals: Array) -> Array:
        return np.full(len(residuals), np.inf)


class TruncatedSolver:
    def __init__(self, qp: ParametricQP, method: Method) -> None:
        assert isinstance(method.form, TruncatedForm)
        self.qp, self.method, self.form = qp, method, method.form

    def start_iterating(self, theta: Array, last: Array | None = None) -> TruncatedIteration:
        return TruncatedIteration(self.method, products(self.form, self.method.steps.rho), theta, last)

    def iterate(self, batch: Batch) -> None:
        answers, which, theta, check = batch.answers, batch.which, batch.theta, self.form.check
        iteration, slack = self.start_iterating(theta, batch.carried.get("state")), is_slack(self.form, theta)
        iteration.step()
        answers.outputs[which], batch.carried["state"] = iteration.outputs(), iteration.state
        answers.iterations[which] = self.method.stopping.iterations * ~slack
        if check:
            holds = slack & (np.abs(check(theta)) < 1).all(axis=1) & ~answers.outside_training[which]
            answers.status[which[holds]] = SOLVED

    def output_rounding(self, precision: Precision) -> float:
        """The check was left out unless this is within tol."""
        return 0.0

    def prices(self) -> Prices:
        return truncated_prices(self.qp, self.method, self.form)
