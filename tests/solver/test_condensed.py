"""The condensed form, in float32, against an independent solver."""

import shutil
from functools import partial

import numpy as np
import pytest
from condensed_families import safety_filter, squares, turning_rows, wobbling
from soak import control, least_squares, varying
from soak.reference import INFEASIBLE, OPTIMAL, Reference
from solvers import (
    STRICT,
    assert_decided,
    draws,
    in_c,
    regulator,
    single,
    untrained,
)
from tools import run

import warmqp as wq
from warmqp.problem.accuracy import output_errors
from warmqp.problem.family import qp_of
from warmqp.solver.condensed.elimination import eliminate
from warmqp.solver.condensed.programs import programs_of

condensed = partial(untrained, form="condensed")
FAMILIES = {
    "two rows on each variable": partial(squares, residual_first=True, twice=True),
    "matrices for each step": partial(wobbling, first_input_only=False),
    "more soft rows than variables": partial(wobbling, 4, x_min=-0.1, x_max=0.1, soft=30),
    "a terminal equality": control.terminal_equality,
    "weights at run time": varying.tuned_tracking,
    "rows that vary": varying.obstacle,
    "no rows": lambda: wq.Family(
        lambda c: (np.diag([2 + c[0], 1]), c, None, None, None), {"c": wq.Box([-1, -1], 1)}
    ),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_every_instance_is_decided_cold_and_warm(name, tmp_path):
    model = condensed(FAMILIES[name]())
    theta = single(draws(model.qp, 300))
    assert_decided(model, theta, in_c(model, tmp_path, theta, warm=True))


def test_residuals_and_states_are_eliminated_and_slacks_become_give():
    assert eliminate(qp_of(squares(residual_first=True))).free.tolist() == [3, 4, 5, 6, 7]
    assert eliminate(qp_of(least_squares.from_cvxpy())).n == 6
    soft = eliminate(qp_of(wobbling(4, soft=25)))
    assert soft.free.tolist() == [0, 1, 2, 3] and soft.give.tolist() == [0] * 4 + [0.02] * 4


def test_what_does_not_vary_is_baked_and_a_horizon_adds_no_code():
    fixed_plant = programs_of(eliminate(qp_of(turning_rows())))
    assert not fixed_plant.cost_varies and fixed_plant.matrices.terms == 12
    short, long = (programs_of(eliminate(qp_of(wobbling(horizon)))) for horizon in (15, 40))
    assert short.loops and long.matrices.terms == short.matrices.terms
    assert long.listing("exact").terms == short.listing("exact").terms


def test_bounds_that_meet_and_a_singular_matrix_are_solved_and_bounds_that_cross_are_not(tmp_path):
    model, rng = condensed(least_squares.meeting_bounds()), np.random.default_rng(0)
    theta = single(draws(model.qp, 400))
    theta[:, -3:] = rng.choice([0.0, 1.0], (400, 3))
    theta[::2, 6:12] = 2 * theta[::2, :6]
    theta[:20, -1] = -1e-6
    answers = in_c(model, tmp_path, theta)
    assert_decided(model, theta, answers)
    assert answers.finish_steps[20:].max() < 25


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
def test_the_quick_check_passes_nothing_that_is_out_of_tolerance(tol, tmp_path):
    """At the least damping that has it, and at the box's corners, where large terms cancel."""
    models = (condensed(squares(damping), tol) for damping in np.geomspace(0.004, 1, 17))
    model = next(model for model in models if model.method.form.checks_quickly)
    qp, rng = model.qp, np.random.default_rng(1)
    corners = np.where(rng.random((3000, qp.p)) < 0.5, qp.low, qp.high)
    corners *= 1 - 1e-3 * rng.random(corners.shape)
    theta = single(np.vstack([corners, draws(qp, 1000)]))
    answers = in_c(model, tmp_path, theta)
    errors = output_errors(qp, answers.outputs, Reference(qp).solve(theta))
    assert (answers.status == 0).all() and errors.max() < tol / 2
    assert (np.abs(answers.outputs) <= theta[:, -5:]).all()


def test_a_cost_too_ill_conditioned_for_float32_is_solved_rightly_or_not_at_all(tmp_path):
    model, rng = condensed(least_squares.spread_weights()), np.random.default_rng(2)
    theta = draws(model.qp, 2000)
    theta[:, -4:] = 10 ** rng.uniform([-2, -2, -2, -7], [2, 2, 2, 0], (2000, 4))
    answers, exact = in_c(model, tmp_path, single(theta)), Reference(model.qp).solve(single(theta))
    solved, spans = answers.status == 0, theta[:, -4:-1].max(axis=1) / theta[:, -1]
    assert solved[spans < 1e4].all() and not solved.all() and (answers.status <= 1).all()
    assert np.abs(answers.outputs - exact.x[:, :6])[solved & (exact.verdict == OPTIMAL)].max() < model.tol


def test_a_row_does_not_give_way_by_much_for_the_rounding_of_one_that_it_nearly_repeats(tmp_path):
    def qp(tilt, gap):
        rows = [[1, tilt[0]], [-1, 0], [0, 1]]
        return np.eye(2), [-2, 3], rows, -np.inf, [1 - gap[0], -1, 5]

    model = condensed(wq.Family(qp, {"tilt": wq.Box([-1.0], [-0.5]), "gap": wq.Box([0.0], [1.0])}))
    # The first two rows ask for a second variable of gap / -tilt, which is over its bound.
    theta = single([[-(2.0**-k), 2.0**-k * 5.0625] for k in range(8, 20)])
    assert 0 not in in_c(model, tmp_path, theta).status


def test_a_row_that_is_tiny_on_this_call_or_nearly_opposes_another_gets_no_wrong_status(tmp_path):
    model = condensed(safety_filter())
    plain, first, second = single(draws(model.qp, 4000)), [0, 1, 6], [2, 3, 7]
    tiny, opposed, scales = plain.copy(), plain.copy(), np.arange(4000)[:, None]
    tiny[:, first] *= 2.0 ** -(scales % 50)
    opposed[:, second] = 10.0 ** -(2 + scales % 3) * plain[:, second] - plain[:, first]
    got, reference = in_c(model, tmp_path, np.vstack([tiny, single(opposed)])), Reference(model.qp)
    exact = reference.solve(np.vstack([plain, single(opposed)]))
    solved, is_clear = got.status == 0, np.arange(8000) < 4000
    assert (exact.verdict[got.status == 2] == INFEASIBLE).all()
    assert (exact.verdict[solved & is_clear] == OPTIMAL).all()
    assert np.abs(got.outputs - exact.x[:, :2])[solved & (exact.verdict == OPTIMAL)].max() < model.tol
    assert solved[exact.verdict == OPTIMAL].mean() > 0.9


@pytest.mark.parametrize("rows", [(None, None, None), ([[1]], -0.3, 0.3), ([[1]], None, 0.3)])
def test_the_smallest_solvers_compile_with_no_warning(rows, tmp_path):
    def qp(c):
        return [[2 + c[0]]], c, *rows

    source = wq.generate(condensed(wq.Family(qp, {"c": wq.Box([-1], [1])})), tmp_path) / "src/solver.c"
    for compiler in filter(shutil.which, ("gcc", "clang")):
        for level in ("-O2", "-Os"):
            run(compiler, "-std=c99", level, *STRICT, "-c", source, "-o", tmp_path / "solver.o")


@pytest.mark.parametrize("form", ["condensed", "stagewise"])
def test_a_model_that_varies_runs_with_an_observer_and_rows_on_its_input(form, tmp_path):
    A, row = np.array([[0.9, 0.1], [0, 0.8]]), wq.Constraint(u=wq.Box([0.5], [1.5]), high=0.7)
    observer = wq.Observer(C=[[1, 0]], offset_free=True)
    tracking = wq.Tracking(C=[[1, 0]], reference=wq.Box(-0.3, 0.3))
    options = {"R": 0.1, "u_min": -1, "u_max": 1, "observer": observer, "tracking": tracking}
    family = regulator(wq.Box(A - 0.02, A + 0.02), [[0.01], [0.2]], 3, constraints=[row], **options)
    assert wq.validate(wq.generate(untrained(family, form=form), tmp_path), samples=40).passed
