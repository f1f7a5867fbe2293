"""Instances on which a check is most likely to be wrong: corners of the box, and both sides of its edges.

They are no fair sample, so they count towards neither the shares nor the certificate.
"""

import numpy as np

from ...problem import oracle
from ...problem.arrays import Array, Indices, Mask, largest
from ...problem.qp import ParametricQP
from ...problem.switches import switched, switches
from .edges import across_edges, corners, differ, rounded

SAMPLES_PER_CORNER = 10
_SAMPLES_PER_EDGE = 200
"""Each edge takes about 40 solves, so the probes add about half to the oracle's work."""
_DISTANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_PUSHING = 1e-9
"""A row is active if its multiplier is above this share of the largest."""


def draw_probes(
    qp: ParametricQP, theta: Array, optima: oracle.Optima, dtype: str, rng: np.random.Generator
) -> tuple[Array, Mask]:
    """Corners, and edges between these instances: where feasibility ends, or the active rows change.

    Also returns which are corners. Those include some of the instances with their switches thrown.
    """
    judge, segments = oracle.Oracle(qp), -(-len(theta) // _SAMPLES_PER_EDGE)
    count = -(-len(theta) // SAMPLES_PER_CORNER)
    ends = corners(qp.low, qp.high, count, rng), switched(qp, theta[:count], switches(qp), rng)
    found = [rounded(np.vstack(ends), dtype)]
    feasible, infeasible = np.flatnonzero(optima.found), np.flatnonzero(optima.verdict == oracle.INFEASIBLE)
    if feasible.size and infeasible.size:
        first, second = rng.choice(feasible, segments), rng.choice(infeasible, segments)
        found.append(
            across_edges(theta[first], theta[second], lambda at: judge.solve(at).found, dtype, _DISTANCES)
        )
    if feasible.size:
        first, second = rng.choice(feasible, (2, segments))
        unlike = differ(_sides(qp, optima.y[first]), _sides(qp, optima.y[second]))
        ends = theta[first[unlike]], theta[second[unlike]]
        found.append(across_edges(*ends, lambda at: _sides(qp, judge.solve(at).y), dtype, _DISTANCES))
    probes, places = np.unique(
        np.vstack([each.reshape(-1, qp.p) for each in found]), axis=0, return_index=True
    )
    return probes, places < len(found[0])


def _sides(qp: ParametricQP, y: Array) -> Indices:
    pushing = (np.abs(y) > _PUSHING * largest(y)[:, None]) & ~qp.equalities
    return np.asarray(np.sign(y) * pushing, np.int64)
