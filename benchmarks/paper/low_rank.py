"""The portfolio's iterations in JAX, by Woodbury's identity.

They are those of warmqp's sparse form in the paper's setting, which a test holds. That form solves on the
host, one problem at a time, and the paper's 4,000 updates for each k would take it over an hour.
"""

from contextlib import AbstractContextManager
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np

from warmqp.problem.qp import ParametricQP
from warmqp.solver.sparse.form import SparseForm
from warmqp.trainer.fit_settings import FitSettings
from warmqp.trainer.splitting import End, Splitting, Start, affine

State = tuple[jax.Array, jax.Array, jax.Array]
"""The entries for the weights, for the row `sum x = 1`, and for the rows `-x <= 0`."""


def low_rank_iterations() -> AbstractContextManager[object]:
    """While this is entered, warmqp's fit runs these iterations in place of the sparse form's."""
    return patch.dict("warmqp.trainer.fit._SPLITTINGS", sparse=_splitting)


def _splitting(qp: ParametricQP, form: SparseForm, settings: FitSettings) -> Splitting:
    """For a predictor of (x, y), at least two iterations, and the fixed-point loss."""
    assert settings.primal_dual and settings.iterations > 1 and settings.loss == "fixed_point"
    assets = int((form.scaling.variables == 1).sum())
    factors, risks = qp.n - assets, qp.P(qp.centre).diagonal()
    # Each iteration solves with P + I + A'A, which is diag(d) + U'U.
    d = risks[:assets] + 2
    U = qp.A(qp.centre)[: 1 + factors, :assets].toarray() * np.sqrt([1, *risks[assets:]])[:, None]
    W = np.linalg.solve(np.linalg.cholesky(np.eye(1 + factors) + (U / d) @ U.T), U / d)
    linear_cost = affine(qp.q[np.arange(assets)])

    def projected(x: jax.Array, budget: jax.Array, signs: jax.Array) -> State:
        return x, budget + 1 - x.sum(axis=1, keepdims=True), jnp.minimum(-x, signs + x)

    def run(start: Start, theta: jax.Array, iterations: int) -> End:
        q = linear_cost(theta)

        def advance(state: State, _: None = None) -> tuple[State, None]:
            z, budget, signs = state
            right = z - q + budget - signs
            return projected(right / d - (right @ W.T) @ W, budget, signs), None

        # The first solve returns the predicted point, so it need not be done.
        x, y = start.state[:, :assets], start.state[:, qp.n :]
        first = projected(x, x.sum(axis=1, keepdims=True) - y[:, :1], -x - y[:, 1 + factors :])
        before, _ = jax.lax.scan(advance, first, length=iterations - 2)
        after, _ = advance(before)
        squares = sum(((new - old) ** 2).sum(axis=1) for new, old in zip(after, before, strict=True))
        return End(jnp.asarray(squares), after[0], x[:, :0], x[:, :0])

    return run
