"""Training and validation visit the points at which parameters switch things off."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
from shared_work import once
from solvers import QUICK, draws

import warmqp as wq
from warmqp.search.compiled import Compiled


@cache
def model_of():
    """Six feet share a force. Each stays in its cone of friction, under a limit that may be zero."""
    total = np.hstack([np.eye(2) + 0.1 * foot * np.eye(2, k=1) for foot in range(6)])
    rows = np.kron(np.eye(6), [[1, -0.5], [-1, -0.5], [0, 1]])

    def qp(force, limit):
        return total.T @ total + 0.1 * np.eye(12), -total.T @ force, rows, -np.inf, np.kron(limit, [0, 0, 1])

    family = wq.Family(qp, {"force": wq.Box([10, 60], [20, 80]), "limit": wq.Box(np.zeros(6), 100)})
    return once("feet", lambda: wq.train(family, tol=0.01, form="dense", **QUICK))


def too_short(asked=None):
    """With a cap that only feet on the ground meet."""
    model = model_of()
    cap = int(np.quantile(Compiled(model, "float32", {}).measure(draws(model.qp, 200)).charged, 0.3))
    record = replace(model.record, asked=json.dumps({"max_instructions": asked and cap}))
    return replace(model, record=record).with_cap(cap)


def test_the_default_cap_has_room_for_every_gait(tmp_path):
    model, rng = model_of(), np.random.default_rng(0)
    with wq.connect(wq.generate(model, tmp_path)) as solver:
        got = solver.solve(force=draws(model.qp, 200)[:, :2], limit=100.0 * rng.integers(2, size=(200, 6)))
    assert (got.status == "solved").all() and (model.record.dearest[:, 2:] < 1).any()
    report = wq.validate(tmp_path, samples=200)
    assert report.passed and report.corners >= 30 and report.corners_solved == 1


def test_unsolved_corners_fail_it_unless_the_user_chose_the_cap(tmp_path):
    report = wq.validate(wq.generate(too_short(), tmp_path / "default"), samples=100)
    assert "The cap cut them short" in report.failures["corners"] and "share" in report.failures
    report = wq.validate(wq.generate(too_short(asked=True), tmp_path / "chosen"), samples=100)
    assert report.passed and report.corners_solved < 0.5 and "WARNING: only" in str(report)
