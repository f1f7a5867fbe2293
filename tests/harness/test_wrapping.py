"""Angles: readings that wrap, and states that ramp at rest."""

import numpy as np
import pytest
from solvers import regulator, untrained

import warmqp as wq
from warmqp.problem.family import qp_of

TURN = 2 * np.pi
SHAFT = [[0, 1], [0, -10]], [[0], [600]]


def motor(wraps=None, **changes):
    observer = wq.Observer(
        C=[[1, 0]], process_noise=[1e-8, 1e-2], measurement_noise=2e-7, offset_free=True, wraps=wraps
    )
    options = {"dt": 1e-3, "R": 100, "x0": wq.Box([-4, -600], [4, 600]), "u_min": -12, "u_max": 12}
    options |= {"tracking": wq.Tracking(C=[[0, 1]], reference=wq.Box(-550, 550)), "observer": observer}
    return regulator(*SHAFT, 10, **options | changes)


def ship(period=TURN, sensors=((1, 0),), **changes):
    options = {"dt": 0.5, "Q": 1, "R": 0.1, "Qf": "lqr", "horizon": 8, "u_min": -0.5, "u_max": 0.5}
    options |= {"x0": wq.Box([-period / 2, -period / 9], [period / 2, period / 9])}
    options |= {"tracking": wq.Tracking(C=[[1, 0]], reference=wq.Box(-period / 2, period / 2))}
    observer = wq.Observer(C=sensors, offset_free=True, wraps=[period] * len(sensors))
    return wq.mpc([[0, 1], [0, -0.5]], [[0], [period / 20]], observer=observer, **options | changes)


@pytest.mark.parametrize("changes", [{}, {"Qf": "lqr", "delay": 1}, {"wraps": TURN}])
def test_a_speed_is_held_from_an_angle(solver_for, changes):
    family = motor(**changes)
    load = -0.5 * qp_of(family).plant.B.ravel()
    run = wq.simulate(solver_for(family), [0, 0], 700, parameters={"reference": 500}, disturbance=load)
    assert abs(run.outputs[-1] - 500) < 0.05 and run.states[-1, 0] > 200
    assert (run.statuses == "solved").all() and not run.outside_training[-100:].any()


def test_it_keeps_its_digits_after_days_of_turning(tmp_path):
    with wq.connect(wq.generate(untrained(motor(TURN)), tmp_path)) as solver:
        run = wq.simulate(solver, [500 * 86400 * 30, 0], 3000, parameters={"reference": 500})
    assert abs(run.outputs[700:] - 500).max() < 0.01 and abs(run.estimates[:, 0]).max() <= np.pi + 1e-6


@pytest.mark.parametrize("period", [TURN, 360])
@pytest.mark.parametrize(
    ("start", "wanted", "end"), [(0.48, -0.47, 0.53), (-0.3, 0.5, -0.5), (0.1, 7.2, 0.2), (0.9, 0.1, 1.1)]
)
def test_a_heading_is_reached_the_short_way_round(solver_for, period, start, wanted, end):
    noise = 1e-4 * period * np.random.default_rng(0).normal(size=100)
    solver, reference = solver_for(ship(period)), {"reference": wanted * period}
    run = wq.simulate(solver, [start * period, 0], 100, parameters=reference, noise=noise)
    turns = run.states[:, 0] / period
    assert abs(turns[-10:] - end).max() < 1e-3
    assert abs(turns - (start + end) / 2).max() < abs(end - start) / 2 + 0.02


def test_a_compass_rests_in_the_turn_that_its_references_are_in():
    tracking = wq.Tracking(C=[[1, 0]], reference=wq.Box(0, 360))
    family = ship(360, tracking=tracking, x0=wq.Box([-200, -40], [560, 40]))
    run = wq.simulate(family, [310, 0], 40, parameters={"reference": 300})
    assert abs(run.estimates[-1, 0] - 300) < 0.1 and not run.outside_training.any()


def test_a_previewed_heading_is_followed_through_many_turns(solver_for):
    course, tracking = 0.1 * np.arange(250), wq.Tracking(C=[[1, 0]], reference=wq.Box(-4, 4), preview=True)
    solver = solver_for(ship(tracking=tracking, R=0.001))
    run = wq.simulate(solver, [0, 0], 200, parameters={"reference": np.angle(np.exp(1j * course))})
    assert abs(run.states[30:, 0] - course[30:201]).max() < 0.02


def test_a_fixed_heading_and_two_compasses_on_either_side_of_the_seam(solver_for):
    both, noise = [[1, 0], [1, 0]], [0.01, -0.01]
    solver = solver_for(ship(sensors=both, tracking=wq.Tracking(C=[[1, 0]], reference=-2.8)))
    run = wq.simulate(solver, [np.pi, 0], 100, noise=noise)
    assert abs(run.estimates[0, 0] + np.pi) < 1e-5 and abs(run.states[-1, 0] - (TURN - 2.8)) < 1e-3
    run = wq.simulate(solver_for(ship(sensors=both)), [np.pi, 0], 1, parameters={"reference": 3}, noise=noise)
    assert abs(abs(run.estimates[0, 0]) - np.pi) < 1e-5


def test_the_turns_of_a_screw_are_counted(solver_for):
    tracking = wq.Tracking(C=[[0.1, 0]], reference=wq.Box(-3, 3))
    screw = ship(x0=wq.Box([-30, -1], [30, 1]), tracking=tracking, Q=100)
    run = wq.simulate(solver_for(screw), [0, 0], 200, parameters={"reference": 2})
    assert run.states[-1, 0] == pytest.approx(20, abs=1e-2) and abs(run.measurements).max() <= np.pi
