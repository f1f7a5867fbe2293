"""The horizon, the weights and the limits of an MPC problem, read back from the QP that its solver was given.

A model keeps the QP, and not the arguments of `mpc`. The layout is that of problem/mpc/assembly.py.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...problem.arrays import Array, Indices
from ...problem.mpc.labels import label_of
from ...problem.mpc.plant import Plant
from ...problem.nonlinear.program import Program
from ...problem.qp import Affine, ParametricQP, split

_RUN_TIME = "set at run time"
_ROUNDING = 1e-12
"""A share of a weight that is left by taking it apart."""


@dataclass(frozen=True)
class Weight:
    """values: one text for each run of steps with the same matrix."""

    name: str
    on: str
    values: list[str]


@dataclass(frozen=True)
class Bound:
    """The rows that limit one sum of states and inputs. price: "hard", or the weights of a violation."""

    signal: str
    low: str
    high: str
    steps: int
    price: str


class Tuning:
    def __init__(self, qp: ParametricQP, plant: Plant) -> None:
        self._qp, self._plant, self._A = qp, plant, qp.A.filled(qp.A.values.offset)
        self._P = qp.P.filled(qp.P.values.offset / 2)
        self._theta = {
            name: at.astype(np.int64) for name, at in split(np.arange(qp.p * 1.0), qp.parameters).items()
        }
        (nx, nu), A = plant.B.shape, self._A
        # The rows of the dynamics come first, and each ends at the state that it defines.
        ends = A.indptr[1:] - 1
        defines = (A.indices[ends] == A.indices[ends[0]] + np.arange(qp.m)) & (A.data[ends] == 1)
        self.horizon = int(np.append(defines, False).argmin()) // nx
        self._x: Indices = A.indices[ends[: self.horizon * nx]].reshape(-1, nx).astype(np.int64)
        after = slice(self._x.size, self._x.size + 1)
        copies_x0 = A[after].indices.tolist() == [self._x[0, 0] - nx] and bool(qp.equalities[after].any())
        self._first_state = int(self._x[0, 0]) - nx * (copies_x0 and bool(qp.l.varying[after].any()))
        used = [A[t * nx : (t + 1) * nx].indices for t in range(self.horizon)]
        self._move_at = np.maximum.accumulate(
            [at[at < self._first_state].max(initial=0) // nu for at in used]
        )
        if qp.nonlinear:  # At rest, an input may have no effect.
            self._move_at = np.arange(self.horizon)
        self.moves = int(self._move_at[-1]) + 1
        self._u = np.arange(self.moves * nu).reshape(-1, nu)

    def _block(self, rows: Indices, columns: Indices) -> Array:
        return self._P[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].toarray()

    def _on_outputs(self, blocks: Array) -> Array | None:
        """The Q of each `C'QC`, if there is one and no other."""
        C = self._plant.C
        found = np.linalg.pinv(C).T @ blocks @ np.linalg.pinv(C)
        fits = np.allclose(C.T @ found @ C, blocks, 0, 1e-9 * np.abs(blocks).max(initial=0))
        if np.count_nonzero(C) > len(C):  # Outputs that mix states leave rounding in the place of a zero.
            found[np.abs(found) < _ROUNDING * np.abs(found).max(initial=0)] = 0
        return found if fits and np.linalg.matrix_rank(C) == len(C) else None

    @cached_property
    def weights(self) -> list[Weight]:
        plant, blocks = self._plant, np.array([self._block(x, x) for x in self._x])
        signal = "states" if np.array_equal(plant.C, np.eye(len(plant.A))) else "tracked outputs"
        found = []
        for name, part, first in (("Q", blocks[:-1], 1), ("Qf", blocks[-1:], self.horizon)):
            given = self._on_outputs(part)
            on, matrices = ("states", part) if given is None else (signal, given)
            if name in self._theta or ("Q" in self._theta and not part.any()):
                found.append(Weight(name, signal, [_RUN_TIME]))
            elif len(part):
                found.append(Weight(name, on, _runs(matrices, np.arange(len(part)) + first)))
        return found + self._input_weights(self._on_outputs(blocks[: max(self.horizon - 1, 1)]))

    def _input_weights(self, Q: Array | None) -> list[Weight]:
        u, D, starts = self._u, self._plant.D, np.flatnonzero(np.diff(self._move_at, prepend=-1))
        own = np.array([self._block(each, each) for each in u])
        changes = np.zeros((len(u) + 1, *own.shape[1:]))
        if "u_prev" in self._theta:
            changes[0] = self._qp.q.slope[u[0]][:, self._theta["u_prev"]].toarray() / -2
            for k in range(1, len(u)):
                changes[k] = -self._block(u[k - 1], u[k])
        R, on = own - changes[:-1] - changes[1:], "inputs"
        if D is not None and Q is not None:
            np.subtract.at(R, self._move_at, D.T @ Q[np.clip(np.arange(self.horizon) - 1, 0, len(Q) - 1)] @ D)
        elif D is not None:
            on += ", with D'QD added"
        R = np.where(np.abs(R) > _ROUNDING * np.abs(own), R, 0) / np.bincount(self._move_at)[:, None, None]
        # The last step's cost may weigh the last input too, and cannot be told from R there.
        if D is not None or self._block(self._x[-1], u[-1]).any():
            on += ", up to the last move" if len(R) > 1 else ", with its part of Qf added"
            R = R[: max(len(R) - 1, 1)]
        found = [Weight("R", on, [_RUN_TIME] if "R" in self._theta else _runs(R, starts))]
        if changes.any() or "du_weight" in self._theta:
            values = _runs(changes[:-1], starts) if changes.any() else [_RUN_TIME]
            found.append(Weight("rates.weight", "input changes", values))
        return found

    @cached_property
    def bounds(self) -> list[Bound]:
        qp, nx = self._qp, self._x.shape[1]
        if qp.nonlinear:
            return list(_nonlinear_bounds(qp, qp.nonlinear, self._plant))
        first_row = self._x.size + int(self._x[0, 0]) - self._first_state
        # A row about the present state or the last input has those among its bounds' parameters.
        known = np.concatenate([self._theta["x0"], self._theta.get("u_prev", np.zeros(0, np.int64))])
        others = np.setdiff1d(np.arange(qp.p), known)
        moved = [Affine(side.offset, side.slope[:, others]).varying for side in (qp.l, qp.u)]
        shifts = [sp.csr_array(-side.slope[:, known]) for side in (qp.l, qp.u)]
        coefficients = np.where(qp.A.values.varying, np.nan, qp.A.values.offset)
        groups: dict[tuple[str, str], tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
        for row in range(first_row, qp.m):
            span = slice(*self._A.indptr[row : row + 2])
            terms = dict(zip(self._A.indices[span].tolist(), coefficients[span].tolist(), strict=True))
            if max(terms, default=0) > self._x[-1, -1]:
                break  # The rest only name signals that the cost needs.
            slacks = [column for column in terms if self._u.size <= column < self._first_state]
            shift = shifts[int(np.isfinite(qp.u.offset[row]))]
            span = slice(*shift.indptr[row : row + 2])
            for k, value in zip(shift.indices[span].tolist(), shift.data[span].tolist(), strict=True):
                terms[self._first_state + k if k < nx else k - known.size] = value
            signal = self._sum({column: value for column, value in terms.items() if column not in slacks})
            if signal:
                ends = groups[signal, self._price(slacks)]
                for seen, side, varies in zip(ends, (qp.l, qp.u), moved, strict=True):
                    if np.isfinite(side.offset[row]):
                        seen.append(np.nan if varies[row] else side.offset[row])
        return [
            Bound(signal, _range(low), _range(high), max(len(low), len(high)), price)
            for (signal, price), (low, high) in groups.items()
        ]

    def _sum(self, terms: dict[int, float]) -> str:
        """The columns of the last input are negative. A coefficient that is a parameter is NaN."""
        nx, nu = self._plant.B.shape
        latest = max((column // nu for column in terms if column < self._u.size), default=0)
        parts = []
        for column, value in terms.items():
            kind = "u" if column < self._u.size else "x"
            entry = column % nu if kind == "u" else (column - self._first_state) % nx
            name = label_of(self._plant.labels, kind, entry).name or f"{kind}[{entry}]"
            is_earlier = kind == "u" and column // nu < latest
            factor = "(parameter) " if np.isnan(value) else "" if abs(value) == 1 else f"{abs(value):.6g} "
            text = f"{'-' if value < 0 else '+'} {factor}{'previous ' * is_earlier}{name}"
            parts.append((kind == "u", is_earlier, entry, text))
        return " ".join(part[-1] for part in sorted(parts)).removeprefix("+ ")

    def _price(self, slacks: list[int]) -> str:
        if not slacks:
            return "hard"
        return _price_in_words(self._P[slacks[0], slacks[0]], self._qp.q.offset[slacks[0]])


def _nonlinear_bounds(qp: ParametricQP, program: Program, plant: Plant) -> Iterator[Bound]:
    """A bound that is set at run time is NaN, if every parameter is."""
    arrays = program.arrays(np.full(qp.p, np.nan), np.tile(program.rest, (program.horizon + 1, 1)))
    u_min, u_max, *_ = np.split(program.limits(arrays), 4, axis=1)
    _, lower, upper = np.split(program.rows(arrays), 3, axis=1)
    names = [label_of(plant.labels, "u", k).name or f"u[{k}]" for k in range(program.inputs)]
    prices = ["hard"] * program.inputs + list(map(_price_in_words, program.quadratic, program.linear))
    sides = np.hstack([u_min, lower]).T, np.hstack([u_max, upper]).T
    for name, price, *ends in zip([*names, *program.row_names], prices, *sides, strict=True):
        low, high = (end[~np.isinf(end)].tolist() for end in ends)
        if low or high:
            yield Bound(name, _range(low), _range(high), max(len(low), len(high)), price)


def _price_in_words(quadratic: float, linear: float) -> str:
    if np.isinf(quadratic + linear):
        return "hard"
    return f"soft: quadratic {quadratic:.6g}" + (f", linear {linear:.6g}" if linear else "")


def _range(values: list[float]) -> str:
    if not values or np.isnan(values).any():
        return _RUN_TIME if values else "none"
    return " to ".join(dict.fromkeys(f"{value + 0.0:.6g}" for value in (min(values), max(values))))


def _runs(matrices: Array, steps: Indices) -> list[str]:
    texts = list(map(_matrix, matrices))
    runs = [k for k, text in enumerate(texts) if k == 0 or text != texts[k - 1]]
    return [f"from step {steps[k]}: {texts[k]}" for k in runs] if len(runs) > 1 else texts[:1]


def _matrix(matrix: Array) -> str:
    def listed(values: Array) -> Iterator[str]:
        return (f"{value:.6g}" for value in values)

    sizes = np.sqrt(np.abs(np.diag(matrix)))
    matrix = np.where(np.abs(matrix) > _ROUNDING * np.outer(sizes, sizes), matrix, 0.0)
    if (matrix != np.diag(np.diag(matrix))).any():
        return f"[{'; '.join(', '.join(listed(row)) for row in matrix)}]"
    diagonal = list(listed(np.diag(matrix)))
    return diagonal[0] if len(set(diagonal)) == 1 else f"diag({', '.join(diagonal)})"
