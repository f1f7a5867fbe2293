"""The QP that CVXPY makes of a problem, and the place of the outputs in it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Indices
from ..qp import Output
from .outputs import not_a_variable
from .rules import osqp_data, refusal


class Canonical:
    """CVXPY's data for OSQP, and where the outputs are among its variables.

    CVXPY reorders variables and replaces those with attributes, and has no public map of the result. So the
    rows `output == tag` are added, found by the tag's values, read for their column, and then left out.
    """

    def __init__(self, cvxpy: Any, problem: Any, outputs: dict[str, Any]) -> None:
        copies = []
        for name, output in outputs.items():
            # Half of a Hermitian variable's imaginary part is minus the other half, and so is no variable.
            if any(variable.attributes["hermitian"] for variable in output.variables()):
                outputs = outputs | {name: cvxpy.Variable(output.shape)}
                copies.append(outputs[name] == output)
        flat = cvxpy.hstack([cvxpy.vec(output, order="C") for output in outputs.values()])
        tag = cvxpy.Parameter(flat.size, value=np.zeros(flat.size))
        self.problem = cvxpy.Problem(problem.objective, [*problem.constraints, *copies, flat == tag])
        try:
            untagged = osqp_data(self.problem)["b"].copy()
        except Exception as error:
            # CVXPY raises errors of many types for what it does not support.
            raise refusal(cvxpy, problem, error) from error
        tag.value = np.arange(1.0, flat.size + 1)
        data = osqp_data(self.problem)
        moved = np.subtract(data["b"], untagged, out=np.zeros(untagged.size), where=data["b"] != untagged)
        self.kept, tagged = np.flatnonzero(moved == 0), np.flatnonzero(moved)
        tagged = tagged[np.argsort(np.abs(moved[tagged]))]
        rows = sp.csr_array(sp.csr_array(data["A"])[tagged])
        rows.eliminate_zeros()
        # Entries that CVXPY knows to be zero, as off the diagonal of a diagonal variable, share one variable.
        counts = np.diff(rows.indptr)
        self.has_zero = bool((counts == 0).any())
        columns = np.full(flat.size, rows.shape[1], dtype=np.int64)
        columns[counts > 0] = rows.indices[rows.indptr[:-1][counts > 0]]
        plain = (counts <= 1) & (untagged[tagged] == 0)
        plain &= (counts == 0) | (rows.sum(axis=1) == np.sign(moved[tagged]))
        self.outputs = tuple(_split(outputs, columns, plain))

    def data(self) -> tuple[Any, ...]:
        data = osqp_data(self.problem)
        # A parameter in quad_form need not be symmetric, and one triangle alone would be read as both.
        P, q, b = (data["P"] + data["P"].T) / 2, data["q"], data["b"][self.kept]
        A: Any = sp.vstack([sp.csr_array(data["A"])[self.kept], data["F"]], format="csr")
        l, u = np.concatenate([b, np.full(len(data["G"]), -np.inf)]), np.concatenate([b, data["G"]])
        if self.has_zero:
            P, A = (sp.block_diag([matrix, [[1.0]]]) for matrix in (P, A))
            q, l, u = (np.append(vector, 0.0) for vector in (q, l, u))
        return P, q, A, l, u


def _split(outputs: dict[str, Any], columns: Indices, plain: Any) -> Iterator[Output]:
    start = 0
    for name, output in outputs.items():
        part = slice(start, start + output.size)
        if not plain[part].all():
            raise not_a_variable(name)
        yield Output(name, columns[part].reshape(output.shape))
        start += output.size
