"""Transfer functions and dead times as the model of wq.mpc."""

import control
import numpy as np
import pytest
import scipy.signal as sg
from processes import COLUMN, column, step_responses

import warmqp as wq
from warmqp.problem.family import qp_of

s = control.tf("s")
LAG = 2 / (5 * s + 1)


def build(model, **options):
    usual = {"dt": 0.5, "Q": 1, "R": 1, "horizon": 20, "moves": 2, "u_min": -1, "u_max": 1}
    return wq.mpc(model, **usual | options)


def stepped(family, steps=40):
    """The model's response to a step in each input."""
    units = np.eye(qp_of(family).plant.B.shape[1])
    runs = [wq.simulate(family, None, steps, control=lambda _, u=u: u) for u in units]
    return np.stack([run.outputs[:steps] for run in runs], axis=-1)


@pytest.mark.parametrize(
    ("model", "dead_time"),
    [
        (LAG, 0),
        (LAG, 3),
        (LAG, 3.2),
        (LAG, 0.1),
        ((1 - 4 * s) / (s**2 + 0.3 * s + 1), 1.7),
        ((3 * s + 1) / (s + 1), 0),
        ((3 * s + 1) / (s + 1), 1),
        ((3 * s + 1) / (s + 1), 1.3),
        (1 / (s * (2 * s + 1)), 2.25),
        (1 / s**2, 0.75),
        (1 / (8 * s - 1), 1),
        (control.tf(2, 1, 0), 1.2),
        (1 / ((1e3 * s + 1) * (1e-2 * s + 1) * (s + 1) ** 3), 0.6),
        (COLUMN, [[1, 3], [7, 3]]),
        (COLUMN, [[0.3, 6.1], [4.9, 0]]),
        (control.combine_tf([[1 / s, -2 / s], [0 * LAG, 1e-6 * LAG]]), [[2, 0.7], [9, 1]]),
        (control.combine_tf([[LAG], [1 / s], [LAG / s]]), [2, 0.4, 2]),
    ],
)
def test_the_samples_are_those_of_the_continuous_plant(model, dead_time):
    expected = step_responses(model, np.reshape(dead_time, model.shape), 0.5, 40)
    sizes = np.abs(expected).max(axis=(0, 2), keepdims=True)
    found = stepped(build(model, dead_time=dead_time))
    np.testing.assert_allclose(found / sizes, expected / sizes, atol=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        sg.TransferFunction([2], [5, 1]),
        sg.ZerosPolesGain([], [-0.2], 0.4),
        sg.lti([2], [5, 1]),
        sg.StateSpace(-0.2, 1, 0.4, 0),
        control.ss(LAG),
        control.zpk([], [-0.2], 0.4),
        [[LAG]],
        [[sg.lti([2], [5, 1])]],
        control.c2d(LAG, 0.5),
        sg.dlti([2 - 2 * np.exp(-0.1)], [1, -np.exp(-0.1)], dt=0.5),
    ],
)
def test_each_way_to_write_a_model_gives_the_same(model):
    expected = step_responses(LAG, 1.5, 0.5, 40)
    np.testing.assert_allclose(stepped(build(model, dead_time=1.5)), expected, atol=1e-9)


def test_a_list_may_hold_numbers_and_scipy_may_have_several_outputs():
    np.testing.assert_allclose(stepped(build([[LAG, 0], [0.5, LAG]]), 200)[-1], [[2, 0], [0.5, 2]], atol=1e-6)
    np.testing.assert_allclose(stepped(build(sg.lti([[1], [3]], [2, 1])), 200)[-1], [[1], [3]], atol=1e-6)


def test_a_delay_in_a_discrete_denominator_costs_no_states():
    family = build(control.tf(0.1, [1, -0.9] + [0] * 30, 0.5))
    assert qp_of(family).plant.A.shape == (1, 1)
    np.testing.assert_allclose(stepped(family)[30:33, 0, 0], [0, 0.1, 0.19], atol=1e-12)


def test_entries_share_the_poles_that_they_have_in_common():
    rng = np.random.default_rng(0)
    A, B, C = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.normal(size=(3, 4))
    model = control.tf(control.ss(A - np.eye(4), B, C, 0))
    family = build(model, dt=0.1, dead_time=0.3, Qf="lqr")
    assert qp_of(family).plant.A.shape == (4, 4)
    np.testing.assert_allclose(stepped(family), step_responses(model, 0.3, 0.1, 40), atol=1e-7)


@pytest.mark.parametrize(
    "family",
    [
        column(),
        column(u_min=None, u_max=None),
        build(1 / (s * (s + 1)), dead_time=2, tracking=wq.Tracking(reference=wq.Box(-5, 20))),
        build(
            1 / (4 * s - 1), dead_time=1, R=0.01, Qf="lqr", tracking=wq.Tracking(reference=wq.Box(-0.4, 0.4))
        ),
        build(control.ss(LAG), u_min=0, R=0.01, tracking=wq.Tracking(reference=wq.Box(0, 1.5))),
    ],
)
def test_the_derived_box_holds_the_loop_and_is_not_far_wider(family):
    parts = {part.name: part for part in qp_of(family).parameters}
    box, wanted = parts["x0"], parts["reference"]
    corners = np.where(np.random.default_rng(1).random((8, wanted.size)) < 0.5, wanted.low, wanted.high)
    x0 = wq.simulate(family, None, 640, parameters={"reference": corners.repeat(80, axis=0)}).samples["x0"]
    assert ((x0 >= box.low - 1e-9) & (x0 <= box.high + 1e-9)).all()
    assert np.median(np.ptp(x0, axis=0) / (box.high - box.low)) > 0.15


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (LAG, {"dt": None}, "sampling time as dt"),
        (s + 1, {}, "more zeros than poles"),
        (control.tf(2, 1), {}, "nothing to predict"),
        (control.tf(np.nan, [1, 1]), {}, "numerator.* is NaN"),
        (control.c2d(LAG, 1), {}, "discrete with dt = 1"),
        ([LAG, LAG], {}, "a row for each output"),
        ([[LAG, "slow"]], {}, r"at \[0, 1\] is a str"),
        ([[COLUMN]], {}, "several inputs or outputs"),
        (LAG, {"B": 1}, "Leave out the second argument"),
        ([[0.9]], {"B": 1, "dead_time": 2}, "For plain matrices, give delay"),
        (LAG, {"dead_time": -1}, "negative"),
        (LAG, {"dead_time": np.inf}, "dead_time is"),
        (LAG, {"dead_time": 3600}, "7,200 steps of dead time"),
        (COLUMN, {"dead_time": [1, 2]}, r"shape \(2, 2\)"),
        (LAG, {"x_max": 1}, "x_max is about the states.*y_max"),
        (LAG, {"tracking": wq.Tracking(C=1)}, "tracking.C is about the states"),
        (LAG, {"observer": wq.Observer(offset_free=True, E=1)}, "observer.E is about the states"),
        (LAG, {"constraints": [wq.Constraint(x=1, high=1)]}, "constraint's x is about the states"),
        (LAG, {"outputs": ["x"]}, 'Ask for "y"'),
        (LAG, {"u_max": None, "u_min": None}, "Nothing says how far"),
        (LAG, {"disturbance": wq.Disturbance(1, wq.Box(0, 1))}, "must be transfer functions too"),
        (LAG, {"disturbance": wq.Disturbance(LAG, 1)}, "must be a Box"),
        (LAG, {"disturbance": wq.Disturbance(COLUMN, wq.Box(0, 1))}, "has 2 outputs"),
        (LAG, {"disturbance": wq.Disturbance(s * LAG, wq.Box(0, 1))}, "reaches an output at once"),
        ([[0.9]], {"B": 1, "dt": None}, "x0 is missing"),
    ],
)
def test_bad_input_is_refused_by_name(model, options, message):
    with pytest.raises(wq.WarmQPError, match=message):
        build(model, **options)


def test_a_horizon_that_ends_before_an_input_acts_is_noticed():
    with pytest.warns(wq.WarmQPWarning, match="Input 1 reaches output 0 20 steps after"):
        column([[1, 41], [7, 3]])
