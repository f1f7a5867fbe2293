"""Random families of QPs, awkward on purpose."""

import numpy as np

import warmqp as wq

FLAWS = ("plain", "degenerate", "badly scaled", "singular", "linear")


def random_family(seed, flaw):
    """A family in which x = 0 is feasible at the centre of the box, and whose variables are bounded."""
    rng = np.random.default_rng(seed)
    n, extra, p = rng.integers(1, 11), rng.integers(0, 14), rng.integers(1, 5)
    rank = {"singular": n // 2, "linear": 0}.get(flaw, n + 2)
    root = rng.standard_normal((rank, n))
    rows = rng.standard_normal((extra, n)) * (rng.random((extra, n)) < 0.7)
    A = np.vstack([np.eye(n), rows])
    l, u = -rng.uniform(0.3, 2, len(A)), rng.uniform(0.3, 2, len(A))
    l[n:][rng.random(extra) < 0.4] = -np.inf
    shift = 0.4 * rng.standard_normal((len(A), p)) * (rng.random((len(A), 1)) < 0.4)
    equalities = slice(n, n + rng.integers(0, 1 + min(extra, n // 2)))
    l[equalities] = u[equalities] = 0.0
    shift[equalities] *= 0.2 * rows[: equalities.stop - n].any(axis=1, keepdims=True)
    if flaw == "degenerate":  # Repeated rows, and sums of rows that bind exactly when their parts do.
        first, second = rng.integers(len(A), size=(2, 4))
        A, l, u, shift = (np.concatenate([v, v[first], v[first] + v[second]]) for v in (A, l, u, shift))
    units = 10.0 ** rng.uniform(-2, 1, n) if flaw == "badly scaled" else np.ones(n)
    weights = 10.0 ** rng.uniform(-4, 4, len(A) + 1) if flaw == "badly scaled" else np.ones(len(A) + 1)
    P, q = weights[0] * root.T @ root / np.outer(units, units), weights[0] / units
    offset, slope, weights = rng.standard_normal(n), 3 * rng.standard_normal((n, p)), weights[1:]

    def qp(theta):
        moved = shift @ theta
        return (
            P,
            q * (offset + slope @ theta),
            weights[:, None] * A / units,
            weights * (l + moved),
            weights * (u + moved),
        )

    return wq.Family(qp, {"theta": wq.Box(-np.ones(p), np.ones(p))})
