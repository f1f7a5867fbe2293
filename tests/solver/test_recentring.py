"""Float32 settles, with no polish, the instances that rounding keeps the first verdict from."""

from dataclasses import replace

import numpy as np
import pytest
from controllers import oven
from families import BENCHMARKS
from solvers import draws, in_c, single, speed_limited, untrained

import warmqp as wq
from warmqp.codegen.solver import plan_solver
from warmqp.problem.accuracy import output_errors
from warmqp.problem.oracle import solve_exactly

# Roll and pitch ride their limits while the motors saturate, so some 48 rows nearly meet in 40 dimensions.
CROWDED = [
    [-0.45, 0.5, 0.5, 0.3, 0.3, -0.3, -0.499, 0.478, -0.5, -1, -1, -0.993],
    [-0.493, 0.499, -0.499, 0.3, 0.3, -0.288, -0.493, 0.5, -0.492, 0.999, 0.989, 0.904],
    [0.5, -0.5, -0.5, -0.3, -0.3, 0.3, 0.5, -0.5, -0.5, -1, -1, 1],
    [-0.5, -0.5, 0.5, -0.3, 0.3, 0.3, -0.5, -0.5, 0.5, -1, 1, 1],
]


def recentred(model):
    return replace(model, method=model.method.stopped(recentres=True))


def ramped_oven(**changes):
    return oven(horizon=15, Qf=None, rates=wq.Rates(du_min=-10, du_max=10), **changes)


def worst_error(model, theta, answers):
    solved = answers.status == 0
    optima = solve_exactly(model.qp, theta[solved])
    assert optima.found.all()
    return output_errors(model.qp, answers.outputs[solved], optima).max()


def test_with_no_polish_the_second_parts_are_half_the_size_and_keep_40_bits():
    def tables(polishes):
        model = recentred(untrained(ramped_oven(), polishes=polishes))
        return {table.name: table for table in plan_solver(model, "ctl", "float32")[0].tables}

    short, full = tables(False), tables(True)
    assert full["M_low"].kind == "real"
    for name in ("M", "a0", "a0_offset", "lower", "upper"):
        exact, low = short[name].values, short[f"{name}_low"]
        rebuilt = single(exact) * (1 + low.values * 2.0**-39)
        assert low.kind == "int16" and np.abs(low.values).max() < 2**15
        assert (np.abs(rebuilt - exact) <= 1.01 * 2.0**-40 * np.abs(exact))[np.abs(exact) < 1e30].all()


def test_many_rows_through_one_point(tmp_path):
    model, rng = untrained(BENCHMARKS["quadrotor"].family(), polishes=False), np.random.default_rng(0)
    moves = 1e-3 * rng.random((100, 12)) * (rng.random((100, 12)) < 0.3)
    theta = single(np.repeat(CROWDED, 25, axis=0) * (1 - moves))
    plain = in_c(model, tmp_path / "plain", theta)
    centred = in_c(recentred(model), tmp_path / "centred", theta)
    assert (plain.status == 0).mean() < 0.8 and (centred.status == 0).all()
    assert worst_error(model, theta, centred) <= model.tol


# Near the first, a dependent row is violated by less than its slack is known to, yet by more than the margin.
# Near the second, the exchanges wear the factor until it takes a dependent row for an independent one.
@pytest.mark.parametrize(
    ("position", "speed"),
    [
        ([-0.4972, -0.4994, -0.0653, -0.3, 0.3, 0.3], [-0.4962, -0.4956, -0.4991, 1, -1, 0.9732]),
        (
            [-0.497515, -0.5, -0.058226, -0.3, 0.3, 0.294599],
            [-0.496053, -0.5, -0.46515, 1, -0.999929, 0.904955],
        ),
    ],
    ids=["ignored", "worn"],
)
def test_the_steps_do_not_cycle(tmp_path, position, speed):
    model = recentred(untrained(BENCHMARKS["quadrotor"].family(), polishes=False))
    theta = single(np.append(position, speed) * (1 - 1e-6 * np.random.default_rng(0).random((300, 12))))
    answers = in_c(model, tmp_path, theta)
    assert not answers.status.any() and answers.finish_steps.max() < model.method.stopping.finish_steps
    assert worst_error(model, theta, answers) <= model.tol


def test_a_row_that_almost_binds_beside_a_ramp_that_ends_exactly_on_a_bound(tmp_path):
    model = recentred(untrained(ramped_oven(first_input_only=True), tol=0.01, polishes=False))
    theta = np.tile([97.674613, 75, 100, 50.663268, 25], (200, 1))
    theta[:, 0] += np.linspace(-1e-3, 1e-3, 200)
    theta = single(theta)
    answers = in_c(model, tmp_path, theta)
    assert not answers.status.any() and worst_error(model, theta, answers) <= model.tol


@pytest.mark.parametrize("bound", [1, wq.Box(0.8, 1.2)])
def test_a_tolerance_near_the_rounding_of_the_rows(tmp_path, bound):
    rates = wq.Rates(du_min=-0.7, du_max=0.7, u_prev=wq.Box([-0.3], [0.3]))
    family = speed_limited((1, 0.4), 0.4, horizon=12, u_max=bound, rates=rates)
    model = untrained(family, tol=2e-5, polishes=False)
    theta = single(draws(model.qp, 300))
    plain = in_c(model, tmp_path / "plain", theta)
    centred = in_c(recentred(model), tmp_path / "centred", theta)
    assert (plain.status == 0).mean() < 0.9 and (centred.status == 0).mean() > 0.99
    assert worst_error(model, theta, centred) <= model.tol


@pytest.mark.parametrize(
    ("rows", "lower"),
    [
        ([[1, 0], [0, 1], [1, 1]], [1, 1]),
        ([[1, 0], [0, 1], [1, 0]], [0, 0]),
        ([[1, 0], [0, 1], [0, 0]], [0, 0]),
    ],
    ids=["held", "free", "constant"],
)
def test_a_conflict_is_not_hidden_among_the_violations_that_are_ignored(tmp_path, rows, lower):
    def qp(gap):
        edge = np.dot(rows[2], lower) + gap[0]
        return np.eye(2), [0, 0], rows, [*np.add(lower, 5e-5), -np.inf], [np.inf, np.inf, edge]

    model = recentred(untrained(wq.Family(qp, {"gap": wq.Box([-0.1], [1])}), tol=0.1))
    assert in_c(model, tmp_path, [[2e-4], [-3e-5]]).status.tolist() == [0, 2]


def test_a_cap_that_ends_the_second_attempt_keeps_the_answer_of_the_first(tmp_path):
    model = recentred(untrained(ramped_oven(), polishes=False))
    theta = np.clip(draws(model.qp, 6000, 1.3), model.qp.low, model.qp.high)
    theta[:, 2] = np.round(theta[:, 2], -1)
    full = in_c(model, tmp_path / "full", theta)
    cut = in_c(model.with_cap(230_000), tmp_path / "cut", theta)
    late = cut.out_of_budget & (full.status == 0)
    assert late.any() and np.abs(cut.outputs - full.outputs)[late].max() < 0.1
