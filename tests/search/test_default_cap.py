"""What training does about the worst case: its search, the default cap, and the start of a closed loop."""

from functools import cache

import numpy as np
import pytest
from shared_work import once
from solvers import CART, double_integrator, speed_limited

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.search.compiled import Compiled
from warmqp.search.loops import run_loops

A, B = CART
QUICK = {"iterations": 1, "hidden": (), "form": "dense"}


def trolley(limit=0.65, horizon=12):
    """No run of full inputs ends exactly on the limit, where the held rows would be a matter of chance."""
    tracking = wq.Tracking(C=[[1, 0]], reference=wq.Box([-1], [1]))
    return speed_limited((1, 0.3), limit, Q=10, horizon=horizon, tracking=tracking)


def clipping(output="x"):
    return wq.Family(lambda c: (np.eye(1), c, [[1]], -1, 1), {"c": wq.Box([-2], [2])}, {output: [0]})


@cache
def model_of(form="dense"):
    return once(("trolley", form), lambda: wq.train(trolley(), progress=False, **QUICK | {"form": form}))


def closed_loop(solver, references):
    x, results = np.array([-0.9, 0.0]), []
    for reference in references:
        results.append(solver.solve(x0=x, reference=[reference]))
        x = A @ x + B @ results[-1].outputs["u"][0]
    assert {result.status for result in results} == {"solved"}
    return results


@pytest.mark.emulator
def test_the_default_cap_is_under_twice_the_worst_and_cuts_nothing_that_another_search_finds(tmp_path):
    model = wq.train(trolley(limit=np.inf, horizon=16), progress=False, **QUICK)
    report = wq.validate(wq.generate(model, tmp_path, name="ctl"), "cortex-m4f", samples=500)
    dearest, cap = report.searched.solved.instructions, report.max_instructions
    assert report.passed and report.out_of_budget == report.searched.unsolved == 0
    found = model.summary()["estimated_instructions"]["worst"]
    in_box = Compiled(model, "float32", {}).measure(model.record.dearest).estimated.max()
    assert dearest < cap <= 2 * found and in_box == pytest.approx(dearest, rel=0.25)


@pytest.mark.parametrize("form", ["dense", "stagewise"])
def test_the_last_solution_is_shifted_and_gives_way_to_the_network_at_a_jump(form, tmp_path):
    folder, references = wq.generate(model_of(form), tmp_path), [0.9] * 30 + [-0.9] * 30
    with wq.connect(folder) as cold, wq.connect(folder, warm=True) as warm:
        fresh, warmed = closed_loop(cold, references), closed_loop(warm, references)
    for first, second in zip(fresh, warmed, strict=True):
        np.testing.assert_allclose(first.outputs["u"], second.outputs["u"], atol=2e-3)
    steps = [np.array([result.finish_steps for result in results]) for results in (fresh, warmed)]
    assert steps[1].sum() < steps[0].sum() and steps[1][30] == steps[0][30]
    if form == "dense":
        # Unshifted, every step of the first climb would have to move two rows.
        assert [result.iterations for result in warmed[:6]] == [1, 0, 0, 0, 0, 0]
        assert warmed[30].iterations == 1
        assert steps[1][1:6].sum() <= 3


def test_each_row_knows_its_place_a_step_later():
    soft, rates = wq.Soft(quadratic=1, linear=1), wq.Rates(du_max=0.5)
    qp = qp_of(double_integrator(horizon=4, soft=soft, rates=rates, x_min=[-0.5, -np.inf]))
    moved = np.flatnonzero(qp.later_rows != np.arange(qp.m))
    rows = qp.A(qp.centre).toarray()
    # One row each for the input and its rate, and three for the soft bound, at all but the last of the steps.
    assert moved.size == 3 * (1 + 1 + 3)
    for row, later in zip(moved, qp.later_rows[moved], strict=True):
        assert np.flatnonzero(rows[later])[-1] > np.flatnonzero(rows[row])[-1]
        assert (qp.l.offset[row], qp.u.offset[row]) == (qp.l.offset[later], qp.u.offset[later])


def test_loops_follow_the_plant_out_of_its_box():
    model, rng = model_of(), np.random.default_rng(0)
    qp, compiled = model.qp, Compiled(model, "float32", {})
    runs = run_loops(qp, compiled, rng.uniform(qp.low, qp.high, (100, qp.p)), rng)
    readings, follows = compiled.measure(runs.theta), np.flatnonzero(runs.calm & ~runs.fresh)
    expected = runs.theta[follows - 1, :2] @ A.T + readings.outputs[follows - 1, :1] @ B.T
    np.testing.assert_allclose(runs.theta[follows, :2], expected, atol=1e-12)
    assert np.abs(runs.theta[:, 1]).max() > 0.55 and np.ptp(runs.theta[follows, 2]) > 1
    assert readings.charged.min() > compiled.prices.fixed


def test_with_no_compiler_it_trains_and_says_that_there_is_no_cap(monkeypatch, capsys):
    monkeypatch.setenv("CC", "no-such-compiler")
    model = wq.train(clipping(), **QUICK)
    assert model.summary()["max_instructions"] is None and model.summary()["solved_share"] == 1
    assert "has no cap on its instructions" in capsys.readouterr().err


def test_an_output_with_the_name_of_the_meters_flag():
    with pytest.raises(wq.WarmQPError, match="Rename that output"):
        wq.train(clipping("out_of_budget"), max_instructions=10_000)
    assert wq.train(clipping("out_of_budget"), progress=False, **QUICK).summary()["max_instructions"] is None
