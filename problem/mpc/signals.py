"""The signals of an MPC problem over its horizon, as linear maps."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Indices, Sparse
from ..box import Box
from ..family import parameters_of
from ..limits import MAX_NONZEROS, SMALLER, check_limit
from ..qp import Affine
from .arguments import Given


class Signals:
    """A signal is a sparse matrix that multiplies `(inputs, states, theta, 1)`. Its rows are in time order.

    `given` holds the named constants and boxes; the boxes make up theta. `moves` says which of the free
    inputs applies at each step. `u` and `du` cover t = 0..N-1, `x_now` the same, and `x_next` t = 1..N.
    """

    def __init__(self, given: Mapping[str, Given], moves: Indices) -> None:
        self.given, self.steps = given, moves.size
        self.parameters = parameters_of({name: box for name, box in given.items() if isinstance(box, Box)})
        self.nx, self.nu = map(int, given["B"].shape)
        self.is_new_move = np.diff(moves, prepend=-1) > 0
        self.input_indices = moves[:, None] * self.nu + np.arange(self.nu)
        self.input_count = int(self.input_indices.max()) + 1
        # The product of two parameters is not affine, so where A is one, x0 is a variable too.
        self.x0_is_variable = isinstance(given["A"], Box)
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

    def affine(self, signal: Sparse) -> Affine:
        """The part of a signal that does not depend on the variables."""
        offset = signal[:, [self.width - 1]].toarray().ravel()
        slope = sp.csr_array(sp.diags_array(np.isfinite(offset).astype(float)) @ signal[:, self.n : -1])
        slope.eliminate_zeros()
        return Affine(offset, slope)


def check_nonzeros(matrix: Array, steps: int) -> None:
    check_limit(steps * int(np.count_nonzero(matrix)), MAX_NONZEROS, "nonzeros over the horizon", SMALLER)


def each_step(matrix: Array, steps: int) -> Sparse:
    """The block diagonal that applies `matrix` at each step."""
    check_nonzeros(matrix, steps)
    return sp.csr_array(sp.kron(sp.eye_array(steps), sp.coo_array(matrix), format="csr")).astype(np.float64)


def stack(signals: "list[Sparse]") -> Sparse:
    return sp.csr_array(sp.vstack(signals, format="csr"))
