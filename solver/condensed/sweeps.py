"""A family's two passes, as a graph: the defined variables in order, and the gradient back again."""

from collections.abc import Sequence

import numpy as np

from ...problem.qp import Affine, AffineMatrix
from ..graph import ONE, ZERO, Graph, Value
from .elimination import Elimination

_UNBOUNDED = 1e25
Products = list[tuple[Value, Value]]


class Sweeps:
    """With `affine` false, the vectors q, l and u are left out, so that each pass is linear."""

    def __init__(self, elimination: Elimination) -> None:
        self.graph, self.elimination = Graph(), elimination
        self._P, self._A = self._rows_of(elimination.P), self._rows_of(elimination.A)

    def read(self, array: str, size: int) -> list[Value]:
        return [self.graph.read(array, entry) for entry in range(size)]

    def terms(self, vector: Affine, entry: int, factor: float = 1.0) -> Products:
        slope = vector.slope
        part = np.s_[slope.indptr[entry] : slope.indptr[entry + 1]]
        slopes = zip(slope.indices[part].tolist(), slope.data[part].tolist(), strict=True)
        constant = Value(factor * float(np.clip(vector.offset[entry], -_UNBOUNDED, _UNBOUNDED))), ONE
        return [constant, *((self.graph.read("theta", at).times(factor * by), ONE) for at, by in slopes)]

    def variables(self, free: Sequence[Value], *, affine: bool) -> list[Value]:
        """All the family's. A slack is zero."""
        order = self.elimination
        values = [ZERO] * order.A.shape[1]
        for variable, value in zip(order.free.tolist(), free, strict=True):
            values[variable] = value
        for variable, row in zip(order.defined.tolist(), order.definitions.tolist(), strict=True):
            inverse = 1 / self._A[row][variable].factor
            products = [(entry.times(-inverse), values[column]) for column, entry in self._A[row].items()]
            values[variable] = self.graph.total(products + affine * self.terms(order.u, row, inverse))
        return values

    def rows(self, variables: Sequence[Value]) -> list[Value]:
        order = self.elimination
        return [
            self.graph.total((entry.times(sign), variables[column]) for column, entry in self._A[row].items())
            for row, sign in zip(order.rows.tolist(), order.signs.tolist(), strict=True)
        ]

    def bound(self, place: int, side: int) -> Products:
        """Of a row as it is turned: the upper for a side of 1, and the lower for -1."""
        order = self.elimination
        sign = float(order.signs[place])
        return self.terms(order.u if side * sign > 0 else order.l, int(order.rows[place]), sign)

    def gradient(self, variables: Sequence[Value], forces: Sequence[Value], *, affine: bool) -> list[Value]:
        """In the free variables, of the cost plus each row times its force."""
        order = self.elimination
        products = [
            [(entry, variables[column]) for column, entry in row.items()]
            + affine * self.terms(order.q, place)
            for place, row in enumerate(self._P)
        ]

        def pass_on(row: int, force: Value) -> None:
            for column, entry in self._A[row].items():
                products[column].append((entry, force))

        for row, sign, force in zip(order.rows.tolist(), order.signs.tolist(), forces, strict=False):
            pass_on(row, force.times(sign))
        for variable, row in zip(order.defined[::-1].tolist(), order.definitions[::-1].tolist(), strict=True):
            pass_on(row, self.graph.total(products[variable]).times(-1 / self._A[row][variable].factor))
        return [self.graph.total(products[variable]) for variable in order.free.tolist()]

    def _rows_of(self, matrix: AffineMatrix) -> list[dict[int, Value]]:
        rows: list[dict[int, Value]] = [{} for _ in range(matrix.shape[0])]
        for entry in np.flatnonzero(matrix.used).tolist():
            value = self.graph.total(self.terms(matrix.values, entry))
            rows[matrix.rows[entry]][int(matrix.cols[entry])] = value
        return rows
