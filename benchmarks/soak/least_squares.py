"""The soak test's small least-squares families, whose matrix is new on every call."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

import warmqp as wq
from warmqp.problem.arrays import Array

from .case import ANY_FORM, Case

_NOMINAL = np.cos(np.outer([0.7, 1.9, 2.6], np.arange(1, 7))).round(2)


@dataclass(frozen=True)
class _Near:
    """Training samples within 0.05 of one J, so that nearly every draw is far outside them."""

    J: list[list[float]]

    def __call__(self, rng: np.random.Generator, count: int) -> dict[str, Array]:
        return {"J": self.J + rng.uniform(-0.05, 0.05, (count, *np.shape(self.J)))}


def _within(size: float, *shape: int) -> wq.Box:
    return wq.Box(np.full(shape, -size), size)


def _qp(J: Array, e: Array, rows: Array, low: Any, high: Any, *, damping: Any, weights: Any = 1) -> Any:
    """The variables are x and then the residual, whose squares `weights` multiplies."""
    k, n = J.shape
    P = np.diag(np.r_[damping * np.ones(n), weights * np.ones(k)])
    A, each = np.block([[J, np.eye(k)], [rows, np.zeros((len(rows), k))]]), np.ones(len(rows))
    return P, np.zeros(n + k), A, np.r_[e, low * each], np.r_[e, high * each]


def _family(qp: Callable[..., Any], n: int, **parameters: wq.Box) -> wq.Family:
    return wq.Family(qp, parameters, outputs={"x": slice(0, n)})


def rank_deficient(damping: float = 1e-3) -> wq.Family:
    """The last row of J is twice the first, exactly so in float32, and its target disagrees."""

    def qp(J: Array, e: Array) -> Any:
        return _qp(np.vstack([J, 2 * J[0]]), e, np.eye(6), -1, 1, damping=damping)

    return _family(qp, 6, J=_within(1, 2, 6), e=_within(3, 3))


def nearly_singular() -> wq.Family:
    """Two rows of J differ by about the root of the damping or less, where x is most sensitive."""

    def qp(J: Array, gap: Array, e: Array) -> Any:
        return _qp(np.vstack([J, J[0] + gap]), e[[0, 1, 0]] + [0, 0, 0.01], np.eye(6), -1, 1, damping=1e-5)

    return _family(qp, 6, J=_within(1, 2, 6), gap=_within(3e-3, 6), e=_within(2, 2))


def undamped() -> wq.Family:
    """A fit with no damping, two of whose columns nearly agree."""

    def qp(J: Array, gap: Array, e: Array) -> Any:
        return _qp(np.c_[J, J[:, 0] + gap], e, np.eye(3), -2, 2, damping=0)

    return _family(qp, 3, J=_within(1, 5, 2), gap=_within(0.03, 5), e=_within(1, 5))


def meeting_bounds() -> wq.Family:
    """Three contacts in a plane, with friction. At a limit of zero, six rows meet in two variables.

    The box of `limit` reaches below its floor, so a third of uniform draws are zero, and corners are crossed.
    """
    rows = np.vstack([np.eye(6), np.kron(np.eye(3), [[1, -0.5], [-1, -0.5]])])

    def qp(J: Array, e: Array, limit: Array) -> Any:
        low, high = np.kron(limit, [-0.5, 0]), np.kron(limit, [0.5, 1])
        return _qp(J, e, rows, np.r_[low, np.full(6, -np.inf)], np.r_[high, np.zeros(6)], damping=1e-2)

    return _family(qp, 6, J=_within(1.1, 3, 6), e=_within(1.5, 3), limit=wq.Box(np.full(3, -0.5), 1))


def spread_weights() -> wq.Family:
    """The weights and the damping are set at run time, from 0.01 to 100."""

    def qp(J: Array, e: Array, weights: Array) -> Any:
        return _qp(J, e, np.eye(6), -1, 1, damping=weights[3], weights=weights[:3])

    weights = wq.Box(np.full(4, 0.01), [100, 100, 0.1, 0.03])
    return _family(qp, 6, J=_within(1.1, 3, 6), e=_within(3, 3), weights=weights)


def varying_rows() -> wq.Family:
    """A safety filter's rows are new on every call too, and often leave no point within the bounds."""

    def qp(J: Array, e: Array, G: Array, most: Array) -> Any:
        low, high = np.repeat([-1, -np.inf], 4), np.r_[np.ones(4), most]
        return _qp(J, e, np.vstack([np.eye(4), G]), low, high, damping=1e-2)

    most = wq.Box(np.full(4, -1.5), 1)
    return _family(qp, 4, J=_within(1.1, 3, 4), e=_within(2, 3), G=_within(1, 4, 4), most=most)


def from_cvxpy() -> wq.Family:
    """CVXPY adds the residuals itself. The bounds cross in part of the box."""
    cp = import_module("cvxpy")
    x, J, e = cp.Variable(6, name="x"), cp.Parameter((3, 6), name="J"), cp.Parameter(3, name="e")
    low, high = cp.Parameter(6, name="low"), cp.Parameter(6, name="high")
    cost = cp.sum_squares(np.diag([1, 3, 0.3]) @ (J @ x - e)) + 0.01 * cp.sum_squares(x)
    problem = cp.Problem(cp.Minimize(cost), [x >= low, x <= high, cp.sum(x) <= 1])
    ends = {low: wq.Box(-np.ones(6), 0.1), high: wq.Box(np.full(6, -0.1), 1)}
    return wq.from_cvxpy(problem, {J: _within(1.1, 3, 6), e: _within(2, 3), **ends})


def _trained_near(J: Array) -> Mapping[str, Any]:
    return {**ANY_FORM, "samples": _Near(J.tolist())}


LEAST_SQUARES = {
    "rank_deficient": Case(rank_deficient, feasible=True, training=ANY_FORM),
    "well_damped": Case(partial(rank_deficient, 0.05), feasible=True, training=ANY_FORM),
    "nearly_singular": Case(nearly_singular, feasible=True, training=ANY_FORM),
    "undamped": Case(undamped, feasible=True, training=ANY_FORM),
    "meeting_bounds": Case(meeting_bounds, training=_trained_near(_NOMINAL), floors={"limit": 0.0}),
    "spread_weights": Case(
        spread_weights, feasible=True, training=_trained_near(_NOMINAL), floors={"weights": 0.01}
    ),
    "varying_rows": Case(varying_rows, training=_trained_near(_NOMINAL[:, :4])),
    "cvxpy": Case(from_cvxpy, training=_trained_near(_NOMINAL)),
}
