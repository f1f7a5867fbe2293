"""The status is true, and is "solved", on problems where float32 alone cannot tell."""

from dataclasses import replace

import numpy as np
import pytest
from places import ROOT
from soak import allocation, control
from soak.reference import OPTIMAL, Reference
from solvers import double_integrator, draws, in_c, model_named, single, untrained
from tools import run

import warmqp as wq

INF = np.inf


def optimum(model, theta):
    exact = Reference(model.qp).solve(theta)
    assert (exact.verdict == OPTIMAL).all()
    return exact.x[:, model.qp.output_indices]


def assert_solved(model, folder, theta, wanted=None):
    """By the C on all of them, and by the Python reference on the first few."""
    theta = single(theta)
    wanted = optimum(model, theta) if wanted is None else wanted
    for answers in (in_c(model, folder, theta), model.answers(theta[:10])):
        errors = np.abs(answers.outputs - wanted[: len(answers.status)])
        assert not answers.status.any() and (errors <= model.tolerance.each).all()


def test_an_unstable_plant_that_cannot_be_caught_is_still_feasible(tmp_path):
    model = untrained(control.cart_pole(first_input_only=True), tol=1e-2)
    assert_solved(model, tmp_path, draws(model.qp, 150, 2))


def test_beyond_all_precision_it_is_inaccurate_and_pushes_the_right_way(tmp_path):
    """A fall grows 10^13 times, and is past catching: the optimum is full torque against it."""
    model = untrained(control.pendulum(horizon=80, x0=wq.Box(-0.05, 0.05), first_input_only=True))
    theta = np.random.default_rng(0).uniform([0.4, 0], [0.9, 2], (12, 2)) * np.resize([1, -1], (12, 1))
    answers = in_c(model, tmp_path, theta)
    assert 1 in answers.status and 2 not in answers.status
    np.testing.assert_allclose(answers.outputs[:, 0], -2 * np.sign(theta[:, 0]), atol=1e-3)


def test_without_the_polish_the_status_is_still_true(tmp_path):
    model = untrained(control.cart_pole(first_input_only=True), tol=1e-2, polishes=False)
    theta = single(draws(model.qp, 300, 2))
    answers, wanted = in_c(model, tmp_path, theta), optimum(model, theta)
    assert set(answers.status) == {0, 1}
    assert np.abs(answers.outputs - wanted)[answers.status == 0].max() <= 1e-2
    assert (answers.outputs * wanted > -1e-3).all()


def test_prices_one_rounding_apart_are_not_tied(tmp_path):
    model = untrained(allocation.battery(0))
    theta = single(draws(model.qp, 200))
    theta[:, 4] = np.nextafter(theta[:, 3].astype(np.float32), np.resize(np.float32([0, 1]), 200))
    assert_solved(model, tmp_path, theta)


@pytest.mark.parametrize(
    ("family", "tol", "scale"),
    [
        (lambda: allocation.battery(1e-4), 1e-3, 0.99),
        (allocation.thrusters, 0.04, 1),
        (lambda: control.fenced_axis(soft=1e6), 1e-3, 1),
        (lambda: control.fenced_axis(horizon=6, soft=wq.Soft(0, 300)), 1e-3, 1),
        (control.mixed_states, 1e-3, 0.5),
    ],
    ids=["nearly linear", "saturated", "dear soft bounds", "a linear price", "pascals"],
)
def test_right_answers_are_called_solved(family, tol, scale, tmp_path):
    model = untrained(family(), tol)
    assert model.unique
    assert_solved(model, tmp_path, draws(model.qp, 200, scale))


def test_small_violations_of_nearly_parallel_rows_do_not_add_up(tmp_path):
    model = untrained(control.parallel_rows())
    assert_solved(model, tmp_path, np.random.default_rng(0).uniform([20, -0.5], [90, 0.5], (3000, 2)))


@pytest.mark.parametrize("tilt", [1e-5, 1e-7, 3e-8])
def test_in_a_sliver_between_nearly_equal_rows_solved_is_right(tilt, tmp_path):
    assert (status_in_slivers(3, tilt, tmp_path)[:1000] == 0).mean() > 0.95


@pytest.mark.parametrize(("seed", "tilts"), [(3, [[2.8e-8], [8.4e-7]]), (6, 5.1e-9)])
def test_a_second_sliver_hides_no_error_in_the_first(seed, tilts, tmp_path):
    assert (status_in_slivers(seed, np.array(tilts), tmp_path, both=True)[:1000] == 0).mean() > 0.5


def status_in_slivers(seed, tilt, tmp_path, both=False):
    """Two pairs of nearly equal rows. The first pair faces each other, and the second does if `both`."""
    rng = np.random.default_rng(seed)
    rows, bounds = rng.normal(size=(2, 5)), rng.uniform(0.2, 1, 2)
    A = np.vstack([np.eye(5), rows, rows + tilt * rng.normal(size=(2, 5))])
    last = (bounds[1], INF) if both else (-INF, bounds[1])
    l, u = np.r_[[-2] * 5, -INF, -INF, bounds[0], last[0]], np.r_[[2] * 5, bounds, INF, last[1]]
    P = np.diag([0.1, 1, 3, 0.3, 1])
    model = untrained(wq.Family(lambda c: (P, c, A, l, u), {"c": wq.Box([-2] * 5, 2)}))
    theta = single(np.vstack([draws(model.qp, 1000), draws(model.qp, 2000, 100)]))
    answers = in_c(model, tmp_path, theta)
    assert 2 not in answers.status
    assert np.abs(answers.outputs - optimum(model, theta))[answers.status == 0].max() <= 2e-3
    return answers.status


@pytest.mark.parametrize("form", ["dense", "sparse", "stagewise"])
def test_a_loose_bound_may_be_huge_or_infinite(form, tmp_path):
    bounds = {"x_max": wq.Box([0.4, 0.5], [1, 1]), "u_min": wq.Box(-1, -0.5)}
    model = untrained(double_integrator(box=(0.2, 0.3), R=0.05, **bounds), form=form)
    loosened = np.array([3, 1e3, 1e10, 1e20, INF])[:, None]
    with wq.connect(wq.generate(model, tmp_path)) as in_float32:
        for solver in (model, in_float32):
            result = solver.solve(x0=[0.2, 0.3], x_max=loosened * [1, 1], u_min=-loosened)
            assert (result.status == "solved").all() and result.outputs["u"][0, 0, 0] < -1.1
            np.testing.assert_allclose(result.outputs["u"] - result.outputs["u"][0], 0, atol=1e-4)
            assert solver.solve(x0=[0, 0], x_max=[INF, -5], u_min=-1).status == "infeasible"
            assert solver.solve(x0=[0, 0], x_max=[1, -INF], u_min=-1).status == "bad_input"
            assert solver.solve(x0=[INF, 0], x_max=[1, 1], u_min=-1).status == "bad_input"
    loop = wq.simulate(model, [0.2, 0.3], 3, parameters={"x_max": [INF, INF], "u_min": -INF})
    assert (loop.statuses == "solved").all()


@pytest.mark.parametrize("form", ["dense", "sparse", "stagewise"])
def test_a_state_that_rides_a_bound_is_solved_though_rounding_makes_it_infeasible(form, tmp_path):
    """Full braking takes each of these states exactly to the wall, in two steps."""
    family = double_integrator(box=(0.6, 0.6))
    model = untrained(family, form=form)
    speed = np.random.default_rng(0).uniform(0.16, 0.24, 200)
    theta = single(np.column_stack([0.52 - 0.2 * speed, speed]))
    assert 20 < (Reference(model.qp).solve(theta).verdict != OPTIMAL).sum() < 180
    answers = in_c(model, tmp_path, np.vstack([theta, theta + np.array([1e-3, 0])]))
    assert answers.status.tolist() == [0] * 200 + [2] * 200
    np.testing.assert_allclose(answers.outputs[:200, :2], -1, atol=1e-3)


@pytest.mark.parametrize("form", ["dense", "sparse", "stagewise"])
def test_crossed_bounds_are_infeasible_however_large_another_parameter_is(form, tmp_path):
    boxes = {"low": wq.Box(-1, 0), "high": wq.Box(0, 1), "c": wq.Box(-1e-3, 1e-3)}
    family = wq.Family(lambda low, high, c: (np.eye(2), [c, 1], [[1, 1]], [low], [high]), boxes)
    model, theta = untrained(family, form=form), np.array([[0.5, 0.49, 50], [1, 0, 1e4], [0.5, 0.5, 50]])
    for answers in (model.answers(theta), in_c(model, tmp_path, theta)):
        assert answers.status.tolist() == [2, 2, 0]


@pytest.mark.parametrize("form", ["sparse", "stagewise"])
def test_a_row_or_a_cost_that_shrinks_at_run_time_still_counts(form, tmp_path):
    def qp(row, bound, cost):
        return cost * np.eye(2), [cost, cost], [[row, row], [1, 0], [0, 1]], [bound, -2, -2], [INF, 1, 1]

    boxes = {"row": wq.Box(0.1, 1), "bound": wq.Box(-1, 0.1), "cost": wq.Box(0, 1)}
    model, small = untrained(wq.Family(qp, boxes), form=form), 10.0 ** -np.arange(2, 15)[:, None]
    rows, costs = np.hstack([small, small, 1 + 0 * small]), np.hstack([1 + 0 * small, 1 + 0 * small, small])
    answers = in_c(model, tmp_path, np.vstack([rows, costs, rows * [1, 3, 1]]))
    status, outputs = answers.status.reshape(3, -1), answers.outputs.reshape(3, -1, 2)
    assert not status[:2, :6].any() and 2 not in status[:2] and 0 not in status[2]
    np.testing.assert_allclose(outputs[status == 0], 0.5, atol=1e-3)


@pytest.mark.parametrize("form", ["condensed", "stagewise"])
def test_a_negative_weight_is_bad_input_and_a_flat_cost_is_not_solved(form, tmp_path):
    model = untrained(double_integrator(Q=wq.Box(0.5, 2), R=wq.Box(0.5, 2), x_max=None), form=form)
    theta = np.array([[0.2, 0.1, *weights] for weights in ([1, -1e-3, 1], [0, 0, 0], [1, 0, 1e-6])])
    assert in_c(model, tmp_path, theta).status.tolist() == [3, 1, 0] and model.answers(theta).status[0] == 3


def test_multipliers_of_redundant_equalities_do_not_build_up_from_solve_to_solve(tmp_path):
    """The third row is the sum of the first two, but its right side is so only to within rounding."""
    rows = [[1, 1, 0], [0, 1, 1], [1, 2, 1], [1, 0, 0]]
    boxes = {"b": wq.Box([0.1, 0.7, 0.8], [0.1, 0.7, 0.8]), "c": wq.Box([-3] * 3, 3)}
    model = untrained(wq.Family(lambda b, c: (np.eye(3), c, rows, [*b, -1], [*b, 1]), boxes), form="sparse")
    theta = draws(model.qp, 400_000)
    answers = in_c(model, tmp_path, theta, warm=True)
    wanted = np.clip((theta[:, 3:] @ [-1, 1, -1] - 0.5) / 3, -1, 1)
    assert not answers.status.any() and np.abs(answers.outputs[:, 0] - wanted).max() <= 1e-3


@pytest.mark.parametrize("kind", ["finish", "singular", "sparse", "varying", "retuning"])
def test_a_released_model_gains_the_derived_check(kind, tmp_path):
    model = model_named(f"v1_{kind}")
    header = (wq.generate(model, tmp_path, name="ctl") / "src/ctl.h").read_text()
    assert model.summary()["check"] == "derived" and "calibrated" not in header
    assert (tmp_path / "src/ctl_polish.h").exists()


def test_a_calibrated_check_is_stated_in_the_header_and_the_report(tmp_path):
    model = wq.train(double_integrator(x_max=None), form="sparse", finish=False, hidden=(), progress=False)
    assert "calibrated on samples" in (wq.generate(model, tmp_path, name="ctl") / "src/ctl.h").read_text()
    assert "by a calibrated check" in str(wq.validate(tmp_path, samples=20))


def test_a_failed_sparse_solve_returns_its_best_check(tmp_path):
    model = model_named("v1_retuning")
    theta, residuals = draws(model.qp, 60, 3), []
    for iterations in (8, 12, 16, 40):
        shorter = replace(model, method=model.method.stopped(iterations=iterations, polish_steps=0))
        residuals.append(shorter.answers(theta).residuals.max(axis=1))
    answers = in_c(shorter, tmp_path, theta, "float64")
    assert answers.status.any() and (np.diff(residuals, axis=0) <= 0).all()
    np.testing.assert_allclose(answers.outputs, shorter.answers(theta).outputs, atol=1e-6)


@pytest.mark.parametrize("flags", ["-ffp-contract=off", "-ffast-math -fno-finite-math-only", "-march=native"])
def test_extended_precision_survives_the_compilers_flags(flags, tmp_path):
    runtime, program = ROOT / "runtime_c", tmp_path / "main"
    include = f"-I{runtime}/kernels", f"-I{runtime}/dense"
    run("cc", "-O2", *flags.split(), *include, runtime / "tests/test_extended.c", "-o", program, "-lm")
    run(program)


@pytest.mark.emulator
@pytest.mark.parametrize("target", ["cortex-m3", "cortex-m4f"])
def test_the_polish_on_cores_with_and_without_a_fused_multiply(target, tmp_path):
    model = untrained(allocation.thrusters(), 0.004)
    theta = single(draws(model.qp, 20))
    answers = in_c(model, tmp_path, theta, target=target)
    assert not answers.status.any() and np.abs(answers.outputs - optimum(model, theta)).max() < 1e-4
