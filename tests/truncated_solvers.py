"""Truncated solvers of random plants and shapes, with random weights."""

from dataclasses import replace

import numpy as np
from solvers import draws, untrained

import warmqp as wq
from warmqp.codegen.solver import metered_prices
from warmqp.search.least.truncation import slack_check, truncate
from warmqp.solver.controller import has_controller, signal_parts
from warmqp.solver.layer import Layer
from warmqp.solver.method import Method, Predictor, Steps, Stopping, cold_predictor


def random_plant(rng, horizon=None):
    nx, nu, usual = rng.choice([1, 2, 3, 4, 7, 12]), rng.choice([1, 1, 2, 3]), rng.choice([2, 4, 8])
    A, B, ones = rng.normal(size=(nx, nx)), rng.normal(size=(nx, nu)), np.ones(nx)
    features = {
        "rates": wq.Rates(weight=0.1, du_min=-0.5, du_max=0.5),
        "tracking": wq.Tracking(reference=wq.Box(-ones, ones)),
        "observer": wq.Observer(),
        "u_max": wq.Box(np.full(nu, 0.5), np.ones(nu)),
        "constraints": [wq.Constraint(u=np.ones((1, nu)), low=-1.2, high=1.2)],
        "first_input_only": False,
    }
    options = {"u_min": -1, "u_max": 1, "x_min": -3, "x_max": 3, "first_input_only": True}
    options |= {name: value for name, value in features.items() if rng.random() < 0.25}
    if horizon:
        options |= {"x_min": -3, "x_max": 3, "u_min": -0.05}
    A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
    return wq.mpc(A, B, Q=1, R=0.1, horizon=int(horizon or usual), x0=wq.Box(-ones, ones), **options)


def random_truncated(seed, horizon=None):
    """With a horizon, many rows can bind, and the check of those is the dearest path."""
    rng = np.random.default_rng(seed)
    exact = untrained(random_plant(rng, horizon))
    qp, dense = exact.qp, exact.method.form
    m = min(int(rng.choice([0, 4] if horizon else [0, 3, 4, 8, 12, 16, 24, 32, 48])), dense.m)
    form = truncate(qp, dense, np.sort(rng.permutation(dense.m)[:m]))
    check = slack_check(qp, dense, exact.tolerance) if rng.random() < 0.5 or horizon else None
    form = replace(form, carry=rng.random(m), gate=10 * rng.random(m), limit=50.0, check=check)
    predictor, width = cold_predictor(m, m), int(rng.choice([0, 0, 8, 16, 24, 48])) * (m > 0)
    if width:
        hidden, output = (
            Layer(0.1 * rng.normal(size=shape), 0.1 * rng.normal(size=shape[0]))
            for shape in ((width, qp.p + 2 * m), (m, width))
        )
        predictor = Predictor((hidden,), output, False, rng.random(m))
    stopping = Stopping(int(rng.choice([0, 1, 2, 3, 8])) * (m > 0), False, 0, 0.0, False, truncates=True)
    steps = Steps(rng.uniform(0.5, 4, m), np.zeros(0), rng.uniform(1, 1.8, m))
    model = replace(exact, method=Method(form, predictor, steps, stopping))
    return model.with_cap(metered_prices(model.with_cap(1)).fixed)


def dearest_count(solver):
    """Over usual, far and wild parameters, called warm."""
    qp, rng = solver.model.qp, np.random.default_rng(0)
    theta = np.vstack([draws(qp, 12, scale) for scale in (0.01, 1, 3, 1e3, 1e17, 1e30)])
    theta = np.vstack([theta, rng.choice([np.nan, np.inf, -np.inf, 1e18], (8, qp.p))])
    counts = [*solver.answers(theta).instructions]
    for scale in (np.nan, 0.01, 1, 1, 3, 3, 1e3, 1e17, 1e30, np.nan) if has_controller(qp) else ():
        signals = {part.name: scale * rng.normal(size=part.shape) for part in signal_parts(qp)}
        counts.append(solver.step(**signals).instructions)
    return max(counts)
