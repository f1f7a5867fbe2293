"""The signals of an MPC problem over its horizon, as linear maps."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Indices, Mask, Sparse
from ..box import Box
from ..family import parameters_of
from ..limits import MAX_NONZEROS, SMALLER, check_limit
from ..qp import Affine
from .arguments import Given, least

Sum: TypeAlias = list[tuple[Array, str]]
"""At each step, the sum of each matrix times the named constant or parameter. A matrix may have a leading
axis of steps. The name UNITY is the number 1, and "A" and "B" are those matrices flattened."""
UNITY = "the number 1"


class Signals:
    """A signal is a sparse matrix that multiplies `(inputs, states, theta, 1)`. Its rows are in time order.

    `given` holds the named constants and boxes; the boxes make up theta. `moves` says which of the free
    inputs applies at each step. `u` and `du` cover t = 0..N-1, `x_now` the same, and `x_next` t = 1..N.
    The product of two parameters is not affine, so where one multiplies x0, `x0_is_variable`.
    """

    def __init__(self, given: Mapping[str, Given], moves: Indices, *, x0_is_variable: bool) -> None:
        self.given, self.steps = given, moves.size
        self.parameters = parameters_of({name: box for name, box in given.items() if isinstance(box, Box)})
        self.nx, self.nu = map(int, given["B"].shape[-2:])
        self.is_new_move = np.diff(moves, prepend=-1) > 0
        self.input_indices = moves[:, None] * self.nu + np.arange(self.nu)
        self.input_count = int(self.input_indices.max()) + 1
        self.x0_is_variable = x0_is_variable
        self.n = self.input_count + (self.steps + self.x0_is_variable) * self.nx
        ends = self.n + np.cumsum([parameter.size for parameter in self.parameters])
        self.columns = {
            parameter.name: np.arange(end - parameter.size, end).reshape(parameter.shape)
            for parameter, end in zip(self.parameters, ends, strict=True)
        }
        self.width = int(ends[-1]) + 1
        states = np.arange(self.input_count, self.n)
        if not self.x0_is_variable:
            states = np.concatenate([self.columns["x0"], states])
        self.state_columns = states.reshape(-1, self.nx)
        self.x_now, self.x_next = self.select(self.state_columns[:-1]), self.select(self.state_columns[1:])
        self.u = self.select(self.input_indices)

    @property
    def du(self) -> Sparse:
        return self.u - self.select(np.vstack([self.columns["u_prev"], self.input_indices[:-1]]))

    def select(self, columns: Indices) -> Sparse:
        count = columns.size
        return sp.csr_array(
            (np.ones(count), columns.ravel(), np.arange(count + 1)), shape=(count, self.width)
        )

    def known(self, name: str, steps: int) -> Sparse:
        """The named constant or parameter at each of `steps` steps. Constants may be infinite."""
        value = self.given[name]
        shape = (steps, value.shape[-1])
        if isinstance(value, Box):
            return self.select(np.broadcast_to(self.columns[name], shape))
        signal = self.select(np.full(shape, self.width - 1))
        signal.data = np.broadcast_to(value, shape).flatten()
        return signal

    def total(self, terms: Sum, size: int) -> Sparse:
        """The value of a sum with `size` entries, at each step."""
        total = sp.csr_array((self.steps * size, self.width))
        for matrix, name in terms:
            if name in ("A", "B"):
                entries = self.columns[name].reshape(-1, matrix.shape[-1])
                signal = self.select(np.broadcast_to(entries, (self.steps, matrix.shape[-1])))
            else:
                signal = self.known(name, self.steps)
            total = total + each_step(matrix, self.steps) @ signal
        return total

    def times(self, name: str, columns: Indices, rows: Mask | None = None) -> tuple[Sparse, Sparse]:
        """The named matrix, or these of its rows, times a signal whose `columns` have a row for each step.

        A constant gives a signal. A Box gives the second matrix, of the same shape, which holds one more than
        the index in theta of each coefficient.
        """
        given, steps = self.given[name], len(columns)
        count = np.atleast_2d(least(given)).shape[-2]
        rows = np.ones(count, bool) if rows is None else rows
        nothing = sp.csr_array((steps * count, self.width))
        if not isinstance(given, Box):
            return each_step(given * rows[:, None], steps) @ self.select(columns), nothing
        marks = np.atleast_2d(self.columns[name] - self.n + 1.0)
        return nothing, each_step(marks * rows[:, None], steps) @ self.select(columns)

    def affine(self, signal: Sparse) -> Affine:
        """The part of a signal that does not depend on the variables."""
        offset = signal[:, [self.width - 1]].toarray().ravel()
        slope = sp.csr_array(sp.diags_array(np.isfinite(offset).astype(float)) @ signal[:, self.n : -1])
        slope.eliminate_zeros()
        return Affine(offset, slope)


def check_nonzeros(matrix: Array, steps: int) -> None:
    count = int(np.count_nonzero(matrix)) * (steps if matrix.ndim == 2 else 1)
    check_limit(count, MAX_NONZEROS, "nonzeros over the horizon", SMALLER)


def each_step(matrix: Array, steps: int) -> Sparse:
    """The block diagonal that applies `matrix`, or each of them in turn, at each step."""
    check_nonzeros(matrix, steps)
    if matrix.ndim == 3:
        return sp.csr_array(sp.block_diag([sp.coo_array(each) for each in matrix])).astype(np.float64)
    return sp.csr_array(sp.kron(sp.eye_array(steps), sp.coo_array(matrix), format="csr")).astype(np.float64)


def stack(signals: "list[Sparse]") -> Sparse:
    return sp.csr_array(sp.vstack(signals, format="csr"))
