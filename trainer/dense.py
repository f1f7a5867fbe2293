"""Douglas-Rachford iterations of the dense form, in JAX."""

import jax
import jax.numpy as jnp
import numpy as np

from ..problem.qp import ParametricQP
from ..solver.dense.form import DenseForm
from ..solver.method import Form
from .fit_settings import FitSettings
from .splitting import HIGHEST, End, Splitting, Start, affine, end_of, iterate


def dense_splitting(qp: ParametricQP, form: Form, settings: FitSettings) -> Splitting:
    assert isinstance(form, DenseForm)
    rows = np.arange(form.iterated)
    M, unconstrained = form.M[rows], form.unconstrained[rows]
    lower_at, upper_at = affine(form.lower[rows]), affine(form.upper[rows])

    def run(start: Start, theta: jax.Array, iterations: int) -> End:
        a0 = jnp.matmul(theta, unconstrained.weights.T, precision=HIGHEST) + unconstrained.bias
        bounds = lower_at(theta) - a0, upper_at(theta) - a0
        weighted = M.T * start.rho
        V = jax.scipy.linalg.solve(jnp.eye(form.n) + weighted @ M, weighted, assume_a="pos")
        W = (M @ V).T
        s, t, gap = iterate(start, lambda s: jnp.matmul(s, W, precision=HIGHEST), bounds, iterations)
        outputs = theta @ form.origin.weights.T + form.origin.bias + s @ (form.basis @ V).T
        return end_of(start, gap, t, bounds, outputs)

    return run
