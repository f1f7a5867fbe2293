"""The instances of one family, with the reference's answer to each."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from warmqp.harness.validation.edges import DISTANCES, across_edges, corners, near_corners, rounded
from warmqp.problem.arrays import Array, Indices, Mask
from warmqp.problem.qp import ParametricQP

from .case import Case
from .reference import INFEASIBLE, OPTIMAL, Reference

KINDS = ("box", "corner", "3 x box", "100 x box", "edge of feasibility", "change of active set")
BOX, CORNER, WIDE, FAR, FEASIBILITY, ACTIVE_SET = range(len(KINDS))
_SHARES = {CORNER: 0.08, WIDE: 0.14, FAR: 0.04, FEASIBILITY: 0.18, ACTIVE_SET: 0.22}
"""The rest is uniform in the box. Edges get much, since that is where a check is hardest."""
_SCALES = {WIDE: 3, FAR: 100}
_PER_EDGE = 2 * len(DISTANCES) + 2
_RUN = 7
"""Neighbours that a warm solver gets in a row, before a jump to anywhere."""
_BATCH = 20_000
"""Instances that are drawn together. All their variables are in memory at once."""


@dataclass(frozen=True)
class Instances:
    """A row for each instance, in the order of solving. kind: in KINDS. outputs: NaN with no optimum."""

    theta: Array
    kind: NDArray[np.int8]
    verdict: NDArray[np.int8]
    outputs: Array

    def __getitem__(self, rows: Any) -> "Instances":
        return Instances(*(getattr(self, field.name)[rows] for field in fields(self)))

    def in_box(self, qp: ParametricQP, dtype: str) -> Mask:
        inside = (self.theta >= rounded(qp.low, dtype)) & (self.theta <= rounded(qp.high, dtype))
        return np.asarray(inside.all(axis=1))


def cached_instances(
    path: Path, case: Case, qp: ParametricQP, count: int, seed: int, dtype: str
) -> Instances:
    """`draw_instances`, kept in a file that appears only once it is whole."""
    if not path.exists():
        instances = draw_instances(case, qp, count, seed, dtype)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial.npz")
        np.savez(partial, **vars(instances))
        partial.replace(path)
    with np.load(path) as stored:
        return Instances(**stored)


def draw_instances(case: Case, qp: ParametricQP, count: int, seed: int, dtype: str) -> Instances:
    drawer = _Drawer(case, qp, np.random.default_rng(seed), dtype)
    instances = _joined([drawer.batch(min(_BATCH, count - start)) for start in range(0, count, _BATCH)])
    if case.feasible and (instances.verdict == INFEASIBLE).any():
        raise AssertionError("The reference calls an instance infeasible that is feasible by construction.")
    return instances


def _joined(parts: list[Instances]) -> Instances:
    return Instances(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


class _Drawer:
    def __init__(self, case: Case, qp: ParametricQP, rng: np.random.Generator, dtype: str) -> None:
        self._qp, self._rng, self._dtype, self._reference = qp, rng, dtype, Reference(qp)
        self._floor = np.concatenate(
            [np.full(p.size, case.floors.get(p.name, -np.inf)) for p in qp.parameters]
        )

    def batch(self, count: int) -> Instances:
        qp, rng = self._qp, self._rng
        counts = {kind: int(share * count) for kind, share in _SHARES.items()}
        exact = corners(qp.low, qp.high, counts[CORNER] // 2, rng)
        near = near_corners(qp.low, qp.high, counts[CORNER] - len(exact), rng)
        parts = [self._scattered(np.vstack([exact, near]), CORNER)]
        parts += [
            self._scattered(self._uniform(counts[kind], scale), kind) for kind, scale in _SCALES.items()
        ]
        parts.append(self._scattered(self._uniform(count - sum(counts.values()), 1), BOX))
        pool = _joined(parts)
        pool = pool[pool.kind != FAR]
        parts.append(self._edges(pool, counts[FEASIBILITY], FEASIBILITY))
        # A family with no edge of one kind gets more of the next.
        parts.append(self._edges(pool, count - sum(len(part.theta) for part in parts), ACTIVE_SET))
        parts.append(self._scattered(self._uniform(count - sum(len(part.theta) for part in parts), 1), BOX))
        place = rng.permutation(count)[np.arange(count) // _RUN]
        return _joined(parts)[np.argsort(place, kind="stable")]

    def _uniform(self, count: int, scale: float) -> Array:
        qp = self._qp
        offsets = scale * (qp.high - qp.low) / 2 * self._rng.uniform(-1, 1, (count, qp.p))
        return np.asarray(np.maximum(qp.centre + offsets, self._floor))

    def _scattered(self, theta: Array, kind: int) -> Instances:
        """In the order of a k-d tree's leaves, most instances follow a near neighbour."""
        if len(theta):
            width = self._qp.high - self._qp.low
            theta = theta[KDTree(theta / np.where(width > 0, width, 1.0), leafsize=1).indices]
        return self._solved(rounded(theta, self._dtype), kind)

    def _solved(self, theta: Array, kind: int) -> Instances:
        optima = self._reference.solve(theta)
        kinds = np.full(len(theta), kind, np.int8)
        return Instances(theta, kinds, optima.verdict, optima.x[:, self._qp.output_indices])

    def _edges(self, pool: Instances, count: int, kind: int) -> Instances:
        """Up to `count` instances, on segments from a feasible instance of the pool to one unlike it."""
        starts = pool.theta[pool.verdict == OPTIMAL]
        ends = pool.theta[pool.verdict == INFEASIBLE] if kind == FEASIBILITY else starts
        if not (len(starts) and len(ends) and count):
            return pool[:0]
        first, second = (self._rng.choice(theta, -(-count // _PER_EDGE)) for theta in (starts, ends))
        if kind == ACTIVE_SET:
            unlike = self._reference.solve(first).touching != self._reference.solve(second).touching
            first, second = first[unlike], second[unlike]
        sides = None

        def label(theta: Array) -> Indices:
            nonlocal sides
            optima = self._reference.solve(theta, sides)
            sides = optima.sides
            return optima.touching if kind == ACTIVE_SET else (optima.verdict == OPTIMAL).astype(np.int64)

        points = across_edges(first, second, label, self._dtype)
        return self._solved(points.reshape(-1, self._qp.p)[:count], kind)
