"""The parts of benchmarks/compare.py that need no peer to be built."""

import math
from dataclasses import replace

import numpy as np
import pytest
from dense_qps import unbalanced
from families import BENCHMARKS
from peers.comparison import tables
from peers.comparison.measure import OURS, Row, emulated_runs
from peers.comparison.samples import CLOSED_LOOP, COLD, Sample, trajectories
from peers.comparison.search import with_feasibility
from peers.comparison.tuning import Score, descend
from peers.forms import condensed_form, sparse_form
from peers.program import digest, ladder
from tracking_families import TRACKERS

from warmqp.problem.family import qp_of


@pytest.mark.parametrize("name", ["masses_tight", "quadrotor", *TRACKERS])
def test_the_peers_are_given_the_problem_that_warmqp_solves(name):
    benchmark = (BENCHMARKS | TRACKERS)[name]
    flown = trajectories(benchmark, 0.2, seed=0, runs=2, steps=2)
    condensed, sparse = condensed_form(benchmark), sparse_form(benchmark)
    for x0, inputs in zip(flown.x0[:, 1], flown.optimum[:, 1], strict=True):
        states = [x0]
        for u in inputs.reshape(benchmark.horizon, -1):
            states.append(benchmark.A @ states[-1] + benchmark.B @ u)
        for form, x in ((condensed, inputs), (sparse, np.concatenate([inputs, *states[1:]]))):
            rows, gradient = form.A @ x + form.S @ x0, form.P @ x + form.F @ x0
            assert np.all(rows > form.l - 1e-7) and np.all(rows < form.u + 1e-7)
            at_bounds = rows < form.l + 1e-7, rows > form.u - 1e-7
            assert unbalanced(gradient, form.A, *at_bounds) < 1e-7 * np.linalg.norm(form.P @ x)


def test_trajectories_follow_the_plant_and_stay_feasible():
    benchmark = BENCHMARKS["masses_tight"]
    flown = trajectories(benchmark, 0.3, seed=0, runs=10, steps=3)
    nominal = flown.x0[:, :-1] @ benchmark.A.T + flown.optimum[:, :-1, :3] @ benchmark.B.T
    assert 0.25 < np.abs(flown.x0[:, 1:] - nominal).max() <= 0.3 + 1e-6
    assert flown.feasible.tolist() == [[False, True, True]] * 10


def test_a_reference_is_held_and_then_steps():
    flown = trajectories(TRACKERS["drone"], 0.002, seed=0, runs=1, steps=28).x0[0]
    assert np.flatnonzero(np.diff(flown[:, -2:], axis=0).any(axis=1)).tolist() == [0, 25]
    assert flown[25, [0, 3]] == pytest.approx(flown[25, -2:], abs=0.1)


def test_the_search_is_told_of_feasibility_by_the_oracle():
    theta = np.linspace(0, 3, 12)[:, None] * np.ones(12)
    price = with_feasibility(lambda at: at[:, 0], qp_of(BENCHMARKS["masses_tight"].family()))
    feasible = price(theta)[1].tolist()
    assert feasible[0] and not feasible[-1] and feasible == sorted(feasible, reverse=True)


def test_tuning_finds_the_cheapest_accurate_settings():
    def score(settings, to_beat):
        slowness = 1 + abs(math.log10(settings["rho"] / 50))
        return Score(
            int(settings["tolerance"] * slowness > 1e-3), -slowness * math.log(settings["tolerance"])
        )

    grid = {"tolerance": ladder(-7, -1), "rho": ladder(-2, 3)}
    for tolerance in (1e-7, 0.1):
        assert descend(grid, {"tolerance": tolerance, "rho": 0.1}, score)[1] == {"tolerance": 1e-3, "rho": 50}


def test_a_slow_peers_longest_solves_are_emulated_but_kept_out_of_its_mean():
    optimum, iterations = np.zeros((300, 1, 1)), np.ones((300, 1), dtype=np.int64)
    optimum[[0, 250]], iterations[[200, 250], 0] = np.nan, (50, 4000)
    fair, runs = emulated_runs(Sample(optimum, optimum), iterations)
    assert runs[:fair].tolist() == list(range(1, 101))
    assert runs[fair:].tolist() == [200, 250]


def test_ratios_give_daqp_the_better_of_its_starts():
    ours = Row("a", CLOSED_LOOP, OURS, True, {}, 1.0, 1.0, mean=10.0, worst=10)
    rows = [
        ours,
        replace(ours, solver="DAQP", mean=20.0, worst=90),
        replace(ours, solver="DAQP", warm=False, mean=50.0, worst=40),
        replace(ours, solver="DAQP", scenario=COLD, mean=1.0, worst=1),
        replace(ours, family="b"),
        replace(ours, family="b", solver="DAQP", mean=80.0, worst=10),
    ]
    assert tables.ratios(rows, CLOSED_LOOP, warm=True) == {
        "mean": pytest.approx({"a": 2, "b": 8, "geometric mean": 4}),
        "worst": pytest.approx({"a": 4, "b": 1, "geometric mean": 2}),
    }


def test_only_the_text_between_a_scripts_own_markers_is_replaced():
    page = "before\n<!-- compare.py: begin -->\n{}\n<!-- compare.py: end -->\nafter\n"
    page += "<!-- varying.py: begin -->\n{}\n<!-- varying.py: end -->\n"
    assert tables.spliced(page.format("old", "kept"), "new") == page.format("new", "kept")
    assert tables.spliced(page.format("kept", "old"), "new", "varying.py") == page.format("kept", "new")
    with pytest.raises(ValueError, match="needs the lines"):
        tables.spliced("before\n<!-- compare.py: begin -->\nafter\n", "new")


def test_the_cache_notices_any_change_in_a_large_array():
    changed = np.ones(5000)
    changed[2500] += 1e-12
    assert digest(np.ones(5000)) == digest(np.ones(5000)) != digest(changed)
