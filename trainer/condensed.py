"""Douglas-Rachford iterations of the condensed form, in JAX. Each instance is condensed once, beforehand."""

import jax
import jax.numpy as jnp
import numpy as np

from ..problem.arrays import Array
from ..problem.qp import ParametricQP
from ..solver.condensed.form import CondensedForm
from ..solver.condensed.instances import whiten
from ..solver.method import Form
from .fit_settings import FitSettings
from .splitting import HIGHEST, End, Splitting, Start, end_of, iterate

_CHUNK = 500


def with_problems(form: CondensedForm, theta: Array, *, outputs: bool) -> Array:
    """Each row of theta, then its whitened rows and their bounds, and its outputs' map if that is wanted."""
    rows, chunks = form.iterated, []
    for part in np.array_split(theta, -(-len(theta) // _CHUNK)):
        each = whiten(form.elimination, part)
        parts = [each.M[:, rows], each.lower[:, rows], each.upper[:, rows]]
        parts += [each.basis, each.origin] if outputs else []
        columns = np.hstack([part, *(values.reshape(len(part), -1) for values in parts)])
        chunks.append(np.clip(columns, -1e30, 1e30).astype(np.float32))
    return np.vstack(chunks)


def condensed_splitting(qp: ParametricQP, form: Form, settings: FitSettings) -> Splitting:
    assert isinstance(form, CondensedForm)
    n, lengths = form.elimination.n, form.lengths[form.iterated]
    rows, outputs = lengths.size, qp.output_indices.size * (settings.loss == "regression")

    def run(start: Start, samples: jax.Array, iterations: int) -> End:
        ends = np.cumsum([qp.p, rows * n, rows, rows, outputs * n])
        _, M, lower, upper, basis, origin = jnp.split(samples, ends, axis=1)
        M, basis = M.reshape(len(M), rows, n), basis.reshape(len(M), outputs, n)
        weighted = M.transpose(0, 2, 1) * start.rho / lengths**2
        inverse = jnp.linalg.inv(jnp.eye(n) + jnp.matmul(weighted, M, precision=HIGHEST))

        def solve(s: jax.Array) -> jax.Array:
            return jnp.sum(inverse * (weighted * s[:, None]).sum(axis=2)[:, None], axis=2)

        bounds = lower, upper
        s, t, gap = iterate(start, lambda s: (M * solve(s)[:, None]).sum(axis=2), bounds, iterations)
        return end_of(start, gap / lengths, t, bounds, origin + (basis * solve(s)[:, None]).sum(axis=2))

    return run
