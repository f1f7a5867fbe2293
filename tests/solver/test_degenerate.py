"""Feasible sets with no interior, and linear programs whose prices tie: solved cheaply, never wrongly."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog
from soak import degenerate
from soak.reference import OPTIMAL, Reference
from solvers import draws, single, untrained

import warmqp as wq
from warmqp.harness.validation.edges import corners
from warmqp.problem.accuracy import output_errors
from warmqp.problem.family import qp_of
from warmqp.problem.switches import switched, switches
from warmqp.search.compiled import Compiled
from warmqp.solver.dense.pins import pins_of

INF = np.inf


@cache
def solver_of(name, form="dense"):
    """Only a linear program, and the sparse form, have the polish."""
    case = degenerate.CASES[name]
    polishes = form == "sparse" or name in ("tariff", "links")
    model = untrained(case.build(), case.tol, polishes, form)
    if form == "dense":
        model = replace(model, method=model.method.stopped(recentres=model.method.form.pull is None))
    return model, Compiled(model, "float32", {})


def thrown(qp, count=100):
    return single(switched(qp, draws(qp, count), switches(qp), np.random.default_rng(0)))


def errors(model, theta, readings):
    """Over tol, for the feasible instances."""
    optima = Reference(model.qp).solve(theta)
    return optima.verdict == OPTIMAL, output_errors(model.qp, readings.outputs, optima) / model.tol


def test_limits_and_loads_that_reach_zero_are_switches_and_a_shift_is_not():
    def qp(limit, load, shift, price):
        rows = [[1, 0], [1, 1], [0, 1]]
        return np.eye(2), [price, 0], rows, [-1, load, shift - 1], [limit, load, shift + 1]

    boxes = {"limit": wq.Box(1, 2), "load": wq.Box(0, 1), "shift": wq.Box(0, 1), "price": wq.Box(0, 1)}
    assert switches(qp_of(wq.Family(qp, boxes))).tolist() == [True, True, False, False]
    limits = thrown(qp_of(degenerate.hopper(horizon=20)))[:, -20:]
    assert (limits == 0).all(axis=1).any() and (limits == 120).all(axis=1).any()
    assert (np.ptp(limits, axis=1) == 120).any()


def test_each_pair_of_a_pyramids_faces_is_listed_with_its_limit():
    model = solver_of("hopper")[0]
    pins, M = pins_of(model.qp, model.method.form), model.method.form.M
    assert [pin.rows.size for pin in pins] == [3] * 10
    assert max(np.abs(pin.weights @ M[pin.rows]).max() for pin in pins) < 1e-12


@pytest.mark.parametrize(
    ("name", "form"),
    [("hopper", "dense"), ("two_stores", "dense"), ("hopper", "stagewise"), ("shared_supply", "sparse")],
)
def test_with_no_interior_it_is_solved_at_about_the_usual_cost(name, form):
    model, compiled = solver_of(name, form)
    readings = compiled.measure(theta := thrown(model.qp))
    feasible, error = errors(model, theta, readings)
    assert feasible.all() and readings.solved.all() and error.max() <= 1
    assert readings.estimated.mean() < 3 * compiled.measure(draws(model.qp, 100)).estimated.mean()


def sliver():
    """The first variable is pinned to zero, so the last row is one on the others, with weights of 1e-7."""
    rows = [[1, 0, 0], [-2, 0, 0], [0, 1, 0], [0, 0, 1], [1, -1e-7, -2e-7]]
    P = np.array([[2, 0.3, 0.2], [0.3, 1, -0.4], [0.2, -0.4, 1.5]])

    def qp(pull, limit):
        return P, -pull, rows, [-INF, -INF, -1, -1, -INF], [limit, 0, 1, 1, 0]

    return wq.Family(qp, {"pull": wq.Box(np.full(3, -2), 2), "limit": wq.Box(0, 1)})


@pytest.mark.parametrize("family", [degenerate.thin_cone, sliver])
def test_rows_that_only_look_pinned_are_not_taken_for_it(family):
    model = untrained(family())
    readings = Compiled(model, "float32", {}).measure(theta := thrown(model.qp, 300))
    feasible, error = errors(model, theta, readings)
    assert feasible.all() and readings.solved.mean() > 0.9 and error[readings.solved].max() <= 2


@pytest.mark.parametrize("name", ["tariff", "links"])
def test_tied_prices_are_settled_at_the_least_cost_in_few_steps(name):
    model, compiled = solver_of(name)
    qp = model.qp
    theta = single(corners(qp.low, qp.high, 60, np.random.default_rng(0)))
    readings = compiled.measure(theta)
    assert readings.solved.all() and readings.estimated.max() < 800_000
    for point, x in zip(theta, readings.outputs, strict=True):
        A, limits = qp.A(point).toarray(), np.r_[qp.u(point), -qp.l(point)]
        rows, finite = np.vstack([A, -A]), np.isfinite(limits)
        least = linprog(qp.q(point), rows[finite], limits[finite], bounds=(None, None)).fun
        assert (rows @ x - limits).max() < 1e-4
        assert qp.q(point) @ x == pytest.approx(least, abs=1e-5 * np.abs(qp.q(point)).sum())


def test_a_dear_slack_hides_no_slope_that_float32_can_state():
    """Two hours pay, and compete for the room in the tank. Their prices straddle the tie."""
    model, compiled = solver_of("tariff")
    theta = np.tile([0.3] * 10 + [1.28, -0.24], (21, 1))
    theta[:, 9] = np.float32(-0.02) + np.spacing(np.float32(0.02)) * np.arange(-10, 11)
    theta[:, 5] = -0.02 * 0.93**4
    readings = compiled.measure(theta := single(theta))
    feasible, error = errors(model, theta, readings)
    assert np.ptp(readings.outputs[:, 5]) > 0.05
    assert feasible.all() and readings.solved.all() and error.max() <= 1


@pytest.mark.emulator
@pytest.mark.parametrize("name", ["two_stores", "tariff"])
def test_the_cap_holds_there(name, tmp_path):
    model, compiled = solver_of(name)
    cap = int(np.quantile(compiled.measure(theta := thrown(model.qp, 40)).charged, 0.7))
    with wq.connect(wq.generate(model.with_cap(cap), tmp_path), "cortex-m4f") as solver:
        answers = solver.answers(np.vstack([theta, draws(model.qp, 10, 1e9)]))
    assert answers.out_of_budget.any() and (answers.status == 0).any()
    assert answers.instructions.max() <= cap and np.isfinite(answers.outputs).all()
