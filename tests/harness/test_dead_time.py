"""Controllers for plants with dead times, against plants that are simulated apart from their models."""

import control
import numpy as np
import pytest
from processes import COLUMN, column, outputs_after, step_responses
from solvers import untrained

import warmqp as wq

FEED = control.tf([[[3.8]], [[4.9]]], [[[14.9, 1]], [[13.2, 1]]])
BOTH = control.combine_tf([[COLUMN[i, 0], COLUMN[i, 1], FEED[i, 0]] for i in range(2)])


def close_loop(solver, responses, signals_at, rest=(0, 0), delay=0):
    """Returns the outputs, and each step's result."""
    felt, outputs, steps = np.zeros((len(responses) + delay, responses.shape[2])), [], []
    for t in range(len(responses)):
        outputs.append(rest[1] + outputs_after(responses, felt[:t]))
        steps.append(solver.step(y=outputs[-1], **(signals := signals_at(t))))
        felt[t + delay, :2] = steps[-1].u - rest[0]
        felt[t, 2:] = np.atleast_2d(signals.get("d", np.zeros(0)))[0] - 2.5
    return np.array(outputs), steps


def test_it_settles_with_the_wrong_gain_and_the_wrong_dead_times(solver_for):
    point = wq.OperatingPoint(u=[1.95, 1.71], y=[96, 0.5])
    tracking = wq.Tracking(reference=wq.Box([95, 0], [97, 1]))
    family = column(operating_point=point, u_min=[1.45, 1.21], u_max=[2.45, 2.21], tracking=tracking)
    solver = solver_for(family, 1e-4, steps=True)
    responses = 1.2 * step_responses(COLUMN, [[1.5, 4], [8, 2.5]], 2, 150)
    outputs, steps = close_loop(solver, responses, lambda t: {"reference": [96.75, 0.5]}, (point.u, point.y))
    assert abs(outputs[-5:] - [96.75, 0.5]).max() < 2e-3 and {step.status for step in steps} == {"solved"}


@pytest.mark.parametrize(
    ("dead_time", "delay", "lags"),
    [
        ([[1, 3, 8.1], [7, 3, 3.4]], 0, [0, 1]),
        ([[12, 9, 20], [5, 14, 3]], 2, [4, 1]),
        ([[0, 0, 0], [0, 0, 0]], 1, [0, 0]),
    ],
)
def test_with_a_right_model_the_prediction_comes_true(dead_time, delay, lags, tmp_path):
    feed, point = wq.Disturbance(FEED, wq.Box(2, 3)), wq.OperatingPoint(d=2.5)
    family = column(dead_time, delay=delay, disturbance=feed, operating_point=point, outputs=["y"])

    def signals(t):
        return {"reference": [0.5 * (t > 2), -0.2], "d": 2.5 + 0.2 * (t >= 10)}

    with wq.connect(wq.generate(untrained(family, 1e-4), tmp_path)) as solver:
        outputs, steps = close_loop(solver, step_responses(BOTH, dead_time, 2, 50), signals, delay=delay)
    assert max(abs(step.parameters["load"]).max() for step in steps) < 1e-4
    for i, lag in enumerate(lags):
        predicted = np.array([step.outputs["y"][0, i] for step in steps])[10:40]
        np.testing.assert_allclose(predicted, outputs[11 + lag + delay :][:30, i], atol=5e-4)


def test_simulate_has_the_plants_own_dead_times():
    run = wq.simulate(column(), 0, 40, parameters={"reference": [0.5, -0.2]})
    responses = step_responses(COLUMN, [[1, 3], [7, 3]], 2, 41)
    expected = np.array([outputs_after(responses, run.inputs[:t]) for t in range(41)])
    np.testing.assert_allclose(run.outputs, expected, atol=1e-9)
    np.testing.assert_allclose(run.measurements, expected[:-1], atol=1e-9)


def test_a_previewed_reference_counts_from_now_for_each_output(solver_for):
    lag = control.tf(1, [1, 1])
    tracking = wq.Tracking(reference=wq.Box(-1, 1), preview=True)
    model = [[lag, 0], [0, lag]]
    family = wq.mpc(
        model, dt=1, dead_time=[[2, 0], [0, 7]], Q=1, R=1e-4, horizon=10, u_min=-9, u_max=9, tracking=tracking
    )
    reference = np.outer(np.arange(40) >= 15, [1.0, -1.0])
    run = wq.simulate(solver_for(family), None, 30, parameters={"reference": reference})
    np.testing.assert_allclose(run.outputs, reference[:31], atol=2e-3)


def test_an_output_keeps_its_bound_behind_a_dead_time():
    tracking = wq.Tracking(reference=wq.Box(-1, 1), y_max=[np.inf, 0.02])
    family = column([[9, 13], [17, 11]], tracking=tracking, soft=1e6, moves=6)
    run = wq.simulate(family, None, 80, parameters={"reference": [1, 0]})
    assert 0.015 < run.outputs[:, 1].max() < 0.021 and abs(run.outputs[-1] - [1, 0]).max() < 0.01


def test_a_reading_is_not_taken_for_the_hidden_state():
    with pytest.raises(wq.WarmQPError, match="the states are not yours"):
        wq.simulate(column(), 0.5, 3, parameters={"reference": 0})
