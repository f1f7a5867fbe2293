"""A hash that names a problem, whatever machine built it and whichever solver was trained for it."""

import hashlib
from collections.abc import Iterator

import numpy as np

from .arrays import Array, Indices
from .qp import Affine, ParametricQP

_DIGITS = 24
"""Binary digits that count. Sampling a model, or solving a Riccati equation, leaves the later ones to the
machine."""
_NOISE_DIGITS, _LARGEST_SCALE = 40, 1024.0
"""What should be zero may come out as rounding of the largest entry. That entry is capped, so that a loose
bound cannot hide the others."""


def problem_hash(qp: ParametricQP) -> str:
    """16 hex digits, of the QP, its boxes and outputs, and any sample time, observer and delay."""
    names: list[object] = [(part.name, *map(int, part.shape)) for part in qp.parameters]
    names += [part.name for part in qp.outputs]
    found = hashlib.sha256(repr((names, int(qp.n), int(qp.m))).encode())
    for places, rounded in _entries(qp):
        kept = np.flatnonzero(rounded)[np.argsort(places[rounded != 0])]
        for part in (np.array([kept.size]), places[kept], rounded[kept]):
            found.update(part.astype("<f8").tobytes())
    return found.hexdigest()[:16]


def _entries(qp: ParametricQP) -> Iterator[tuple[Indices, Array]]:
    """Each array's rounded numbers with their places, so that neither stored zeros nor their order count."""

    def of_affine(vector: Affine, places: Indices, *groups: Indices) -> Iterator[tuple[Indices, Array]]:
        slope = vector.slope.tocoo()
        yield places, _rounded(vector.offset, *groups)
        yield places[slope.row] * qp.p + slope.col, _rounded(slope.data, slope.col.astype(np.int64))

    for M in (qp.P, qp.A):
        yield from of_affine(M.values, M.rows.astype(np.int64) * qp.n + M.cols, M.rows, M.cols)
    for vector in (qp.q, qp.l, qp.u):
        yield from of_affine(vector, np.arange(vector.offset.size))
    given = np.concatenate([qp.low, qp.high, qp.output_indices, [(qp.plant and qp.plant.dt) or 0.0]])
    yield np.arange(given.size), _rounded(given, np.arange(given.size))
    if program := qp.nonlinear:
        for function in (program.motion, program.rows):
            yield np.arange(function.nodes.size), function.nodes.ravel().astype(np.float64)
            yield np.arange(function.values.size), _rounded(function.values, np.arange(function.values.size))
    if loop := qp.plant and qp.plant.controller:
        tables = [np.array([float(loop.delay)]), loop.y_rest, loop.motion, loop.sensing, loop.gain]
        if loop.wrapping:
            tables.append(loop.wrapping.periods)
        if qp.nonlinear and loop.covariances:
            tables += [loop.covariances.process, loop.covariances.measurement]
        if loop.dead_time:
            tables.append(loop.dead_time.taps.toarray())
        for table in tables:
            yield np.arange(table.size), _rounded(table.ravel())


def _rounded(values: Array, *groups: Indices) -> Array:
    """`groups` give each entry's row or column. Units differ among them, so each has a scale of its own."""
    sizes, scales = np.where(np.isfinite(values), np.abs(values), 0.0), np.full(values.size, _LARGEST_SCALE)
    for group in groups or [np.zeros(values.size, np.int64)]:
        largest = np.zeros(group.max(initial=0) + 1)
        np.maximum.at(largest, group, sizes)
        scales = np.minimum(scales, largest[group])
    # The factor keeps round numbers away from the step between two exponents.
    exponents = np.maximum(np.frexp(values)[1] - _DIGITS, np.frexp(scales * np.pi / 4)[1] - _NOISE_DIGITS)
    return np.asarray(np.ldexp(np.rint(np.ldexp(values, -exponents)), exponents))
