"""The sample that choices are made on, and as many of its optima as they have needed."""

from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array, Indices
from ..problem.oracle import Optima, Oracle
from ..problem.qp import ParametricQP


@dataclass(frozen=True)
class Solved:
    """Feasible parameters and their optima."""

    theta: Array
    optima: Optima

    def first(self, count: int) -> "Solved":
        return Solved(self.theta[:count], self.optima[:count])


def feasible_of(theta: Array, optima: Optima) -> Solved:
    return Solved(theta[optima.found], optima[optima.found])


def affordable(qp: ParametricQP, wanted: int) -> int:
    """How many to solve. It goes by the problem's size and not the clock, so that training repeats."""
    return int(np.clip(5000 * wanted / (qp.n + qp.m + qp.P.rows.size + qp.A.rows.size), wanted / 8, wanted))


class Selection:
    """theta: not all feasible. The oracle is far slower than a candidate's C, so it solves on demand."""

    def __init__(self, qp: ParametricQP, theta: Array) -> None:
        self.theta, self._oracle, count = theta, Oracle(qp), len(theta)
        self._known = Optima(np.full(count, -1), np.zeros((count, qp.n)), np.zeros((count, qp.m)))

    def optima(self, which: Indices) -> Optima:
        known, new = self._known, which[self._known.verdict[which] < 0]
        found = self._oracle.solve(self.theta[new])
        known.verdict[new], known.x[new], known.y[new] = found.verdict, found.x, found.y
        return known[which]

    def feasible(self, count: int | None = None) -> Solved:
        """Those among the first `count`."""
        which = np.arange(len(self.theta))[:count]
        return feasible_of(self.theta[which], self.optima(which))
