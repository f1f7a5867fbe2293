"""A controller whose problem is infeasible still steers back, within its cap."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from solvers import QUICK, draws, in_c, model_named

import warmqp as wq

# A balancing robot: its position, speed, tilt and rate of tilt, at 50 Hz.
RATES = [[0, 1, 0, 0, 0], [0, -2, -7.5, 0.08, 1.1], [0, 0, 0, 1, 0], [0, 7, 62, -0.3, -3.9], [0] * 5]
A, B = np.hsplit(expm(0.02 * np.array(RATES))[:4], [4])
BOX, TOP = np.array([0.5, 0.4, 0.12, 0.5]), np.array([np.inf, 1, 0.35, np.inf])
PUSHES = [[-0.2, -0.8, 0.04, -1.1], [1.1, 0.7, 0.1, 1.1], [0.1, 0.7, 0.28, 1.1], [1.0, 0.9, 0.27, -0.1]]


@pytest.mark.parametrize("form", ["dense", "stagewise"])
def test_a_robot_that_is_pushed_beyond_its_bounds_comes_back(form, tmp_path):
    limits = {"u_min": -12, "u_max": 12, "x_min": -TOP, "x_max": TOP}
    rates = wq.Rates(weight=0.02, du_min=-4, du_max=4)
    family = wq.mpc(
        A, B, Q=[10, 1, 50, 1], R=0.02, Qf="lqr", horizon=25, x0=wq.Box(-BOX, BOX), rates=rates, **limits
    )
    model = wq.train(family, tol=1e-2, form=form, **QUICK)
    with wq.connect(wq.generate(model, tmp_path), warm=True) as solver:
        runs = [wq.simulate(solver, push, 400) for push in PUSHES]
    assert sum(run.statuses[0] == "infeasible" for run in runs) >= 3
    for run in runs:
        assert run.statuses[-1] == "solved" and (abs(run.states[-1]) < 0.3 * BOX).all()
        assert abs(run.inputs).max() <= 12 and abs(np.diff(run.inputs, axis=0)).max() <= 4 + 1e-5


@pytest.mark.parametrize("name", ["default_dense", "default_stagewise"])
def test_the_default_cap_leaves_time_for_it_and_no_status_changes(name, tmp_path):
    model = model_named(name)
    hard = replace(model, method=replace(model.method, softness=np.zeros(0)))
    theta, models = draws(model.qp, 300, 2.0), (model, model.with_cap(0), hard.with_cap(0))
    capped, uncapped, plain = (in_c(each, tmp_path / str(k), theta) for k, each in enumerate(models))
    np.testing.assert_array_equal(uncapped.status, plain.status)
    pushed = plain.status == 2
    assert pushed.sum() > 20
    assert (abs(capped.outputs - uncapped.outputs)[pushed].max(axis=1) < 1e-4).mean() > 0.8
    # It is past its bound or about to be, and brakes.
    assert (capped.outputs[pushed, 0] < -0.9).mean() > 0.8
