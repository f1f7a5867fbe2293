"""Choices between near rivals: of two candidates, and of the network or the last solution as a start."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from solvers import draws, trained

import warmqp as wq
from warmqp.search.compiled import Readings
from warmqp.search.judging import Candidate, better
from warmqp.search.loops import Runs
from warmqp.search.options import checked_options
from warmqp.search.warm_start import fitted_warm_start
from warmqp.solver.layer import Layer
from warmqp.solver.method import WarmStart
from warmqp.solver.result import INACCURATE, SOLVED

RUNS, STEPS = 60, 50
USUAL = WarmStart(np.array([1 / 0.02]), Layer(np.zeros((0, 0)), np.zeros(0)), 0, np.zeros(0, int))


def fitted(cold, warm, moves=0.0, lost=False, usual=USUAL):
    """Of runs whose one parameter makes these moves, and whose steps are charged so much from each start."""
    zeros, fresh = np.zeros(RUNS * STEPS), np.arange(RUNS * STEPS) % STEPS == 0
    runs = Runs(np.cumsum(zeros + moves)[:, None], fresh, ~fresh)
    readings = []
    for charged, failed in ((zeros + cold, False), (np.where(fresh, cold, warm), lost)):
        status = np.where(zeros + failed, INACCURATE, SOLVED)
        readings.append(Readings(status, zeros[:, None], zeros, zeros, charged, zeros, zeros))
    return fitted_warm_start(usual, runs, *readings, 0)[0]


def radius_for(*arguments, **options):
    return 1 / fitted(*arguments, **options).nearness[0]


def charges(seed):
    """With a long tail, and alike within a run."""
    rng = np.random.default_rng(seed)
    return 1e4 * np.repeat(rng.lognormal(0, 0.5, RUNS), STEPS) * rng.lognormal(0, 0.5, (2, RUNS * STEPS))


def test_the_last_solution_is_seldom_refused_by_chance():
    assert sum(radius_for(*charges(seed)) > 1e-3 for seed in range(20)) >= 16


def test_the_last_solution_is_refused_if_it_is_dearer_on_average_or_at_worst():
    cold, warm = charges(0)
    assert radius_for(cold, 1.15 * warm) < 1e-6
    assert radius_for(cold, np.where(np.arange(cold.size) % 301 == 1, 2 * cold.max(), 0.5 * cold)) < 1e-6


def test_only_a_solver_that_takes_the_last_solution_keeps_the_tables_that_shift_it():
    shifting = replace(USUAL, successor=Layer(np.ones((1, 1)), np.zeros(1)), later=np.arange(3))
    kept, refused = (fitted(2e4, warm, usual=shifting) for warm in (1e4, 3e4))
    assert kept.successor is shifting.successor and kept.later.size == 3
    assert refused.successor.weights.size == refused.later.size == 0


def test_the_radius_stops_short_of_a_step_that_only_the_network_solves():
    moves = np.random.default_rng(0).uniform(0, 1, RUNS * STEPS)
    assert radius_for(2e4, 1e4, moves) == pytest.approx(1)
    assert 0.07 < radius_for(2e4, 1e4, moves, lost=moves > 0.1) <= 0.1


def test_with_no_finish_a_jump_is_solved_as_from_cold_and_a_repeat_goes_on_from_the_last(tmp_path):
    model = trained("pure")
    theta, folder = draws(model.qp, 400), wq.generate(model, tmp_path)
    with wq.connect(folder) as cold, wq.connect(folder, warm=True) as warm:
        fresh, jumped, twice = cold.answers(theta), warm.answers(theta), warm.answers(theta.repeat(2, axis=0))
    assert (jumped.status != SOLVED).sum() <= (fresh.status != SOLVED).sum() + 1
    assert twice.residuals[1::2].sum() < 0.5 * twice.residuals[::2].sum()


@pytest.mark.parametrize(
    ("worst", "mean", "wins"), [(1.15, 0.95, False), (1.04, 0.9, True), (0.9, 1.3, False)]
)
def test_a_small_difference_in_the_worst_case_counts_but_not_in_full(worst, mean, wins):
    model = trained("finish")
    state = SimpleNamespace(
        qp=model.qp, options=checked_options(model.qp), target=0, overshoot=lambda trial: 1
    )

    def candidate(worst, mean):
        trial = replace(model.record.chosen, worst_instructions=10_000 * worst, mean_instructions=1000 * mean)
        return Candidate(model.method, "", trial, 0, 0, 1000, 1)

    holder, challenger = candidate(1, 1), candidate(worst, mean)
    assert (better(state, holder, challenger) is challenger) == wins
