"""The model as people have it: an operating point, feedthrough, an input reference, labels and sensors."""

import warnings

import control
import cvxpy as cp
import numpy as np
import pytest
from exact_outputs import exact_outputs
from solvers import draws, untrained
from test_mpc import WIDE, X0, A, B, ByHand, C, E, N, Q, R, build

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.problem.mpc.labels import Label, label_of
from warmqp.problem.mpc.motion import next_state
from warmqp.problem.oracle import solve_exactly

D = np.array([[0.0, 0.0], [0.4, -0.3]])
XO, UO, YO = np.array([20.0, -3.0, 5.0]), np.array([40.0, 7.0]), np.array([100.0, -8.0])
POINT = wq.OperatingPoint(x=XO, u=UO, y=YO)


def test_feedthrough_and_an_input_reference():
    hand, reference, preferred = ByHand(state_cost=False), np.linspace([-1, 0.5], [1, 2], N), [0.3, -0.5]
    y = [C @ hand.x[t] + D @ hand.u[min(t, N - 1)] for t in range(N + 1)]
    hand.cost = sum(cp.quad_form(hand.u[t] - preferred, R) for t in range(N))
    for t in range(N + 1):
        hand.cost += np.array([3, 1] if t < N else [7, 2]) @ cp.square(y[t] - reference[max(t - 1, 0)])
    hand.rows += [
        cp.hstack([each[0] for each in y[1:]]) <= 0.6,
        cp.hstack([each[1] for each in y[:-1]]) <= 0.1,
    ]
    tracking = wq.Tracking(reference=WIDE, preview=True, input_reference=WIDE, y_max=[0.6, 0.1])
    family = build(control.ss(A, B, C, D, 0.1), Q=[3, 1], Qf=[7, 2], tracking=tracking)
    hand.check(family, reference=reference, input_reference=preferred)


def test_the_lqr_tail_with_feedthrough_is_that_of_a_long_horizon():
    options = {
        "Q": [3, 1],
        "tracking": wq.Tracking(C=C, D=D, reference=[1, -2], input_reference=[0.5, 1]),
        "rates": wq.Rates(weight=0.3, u_prev=WIDE),
        "disturbance": wq.Disturbance(E, 0.7),
    }
    short, long = (
        exact_outputs(build(**options, **ending), x0=X0, u_prev=[1, 0])["u"][:N]
        for ending in ({"Qf": "lqr"}, {"horizon": 150})
    )
    np.testing.assert_allclose(short, long, atol=1e-6)


@pytest.mark.parametrize("Qf", [None, "lqr"])
@pytest.mark.parametrize("varies", [False, True])
def test_an_operating_point_only_moves_every_signal(Qf, varies):
    def inputs(x, u, y, point):
        family = build(
            *((wq.Box(A - 0.1, A + 0.1), wq.Box(B - 0.1, B + 0.1)) if varies else (A, B)),
            Q=[3, 1],
            Qf=Qf,
            x0=wq.Box(x - 2, x + 2),
            u_min=u - 1,
            x_min=x - [9, 0.7, 9],
            tracking=wq.Tracking(C=C, D=D, y_max=np.add(y, [9, -0.1])),
            operating_point=point,
        )
        return exact_outputs(family, x0=x + X0, **{"A": A + 0.02, "B": B - 0.03} if varies else {})["u"] - u

    np.testing.assert_allclose(inputs(XO, UO, YO, POINT), inputs(0 * XO, 0 * UO, 0 * YO, None), atol=1e-5)


def test_a_regulator_stays_at_its_operating_point():
    family = build(x0=wq.Box(XO - 1, XO + 1), operating_point=wq.OperatingPoint(x=XO, u=UO))
    np.testing.assert_allclose(exact_outputs(family, x0=XO)["u"], [UO] * N, atol=1e-7)


def everything(**changes):
    options = {
        "Q": [3, 1],
        "x0": wq.Box(XO - 1, XO + 1),
        "u_min": UO - 1,
        "u_max": UO + 1,
        "soft": 50,
        "tracking": wq.Tracking(C=C, D=D, reference=wq.Box(YO - 1, YO + 1), preview=True, y_max=YO + 0.5),
        "disturbance": wq.Disturbance(E, WIDE),
        "operating_point": POINT,
        "observer": wq.Observer(offset_free=True),
    }
    return build(*changes.pop("model", ()), **options | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"Qf": "lqr", "rates": wq.Rates(weight=0.1, du_max=0.5)},
        {"Q": wq.Box([1, 1], [3, 2]), "R": wq.Box(0.1, 0.3), "moves": 3},
        {"model": (wq.Box(A - 0.02, A + 0.02), wq.Box(B, B + 0.02)), "observer": None, "Qf": "lqr"},
    ],
)
def test_the_stages_are_the_same_problem(changes):
    model = untrained(everything(**changes), form="stagewise")
    theta = draws(model.qp, 6)
    answers, optima = model.answers(theta), solve_exactly(model.qp, theta)
    assert not answers.status.any()
    np.testing.assert_allclose(answers.outputs, optima.x[:, model.qp.output_indices], atol=1e-3)


def test_the_next_state_has_the_operating_point_the_disturbance_and_the_load():
    qp, given = qp_of(everything()), {"d": np.array([[0.5]]), "load": np.array([[0.2, -0.1]])}
    moved = next_state(qp, (XO + X0)[None], (UO + 1)[None], given)
    np.testing.assert_allclose(moved[0], XO + A @ X0 + B @ [1.2, 0.9] + E @ [0.5])


def test_labels_come_from_the_model_and_pass_to_what_is_the_same():
    system = control.ss(
        A, B, [[1, 0, 0], [0, 1, -1]], 0, 0.1, inputs=["pump", "fan"], outputs=["level", "gap"]
    )
    family = build(system, Q=1, tracking=wq.Tracking(C=[[1, 0, 0]]), observer=wq.Observer(), units={"x": "m"})
    labels = qp_of(family).plant.labels
    entries = {"u_max": 1, "reference": 0, "sensors": 1, "x0": 2}
    found = [label_of(labels, *entry) for entry in entries.items()]
    assert found == [Label("fan"), Label("level", "m"), Label("gap"), Label("", "m")]


def test_an_unspecified_time_base_with_dt_is_sampled_with_a_warning():
    with pytest.warns(wq.WarmQPWarning, match="time base is unspecified"):
        sampled = qp_of(build(control.ss(A, B, C, 0, None), dt=0.1)).plant
    np.testing.assert_array_equal(sampled.A, qp_of(build(control.ss(A, B, C, 0), dt=0.1)).plant.A)


def test_a_sensor_of_a_tracked_output_has_its_feedthrough_and_its_operating_point():
    controller = qp_of(everything(observer=wq.Observer(C=[C[1], [1, 0, 0]]))).plant.controller
    np.testing.assert_allclose(controller.readings(np.zeros(3), np.ones(2)), [YO[1] + D[1].sum(), XO[0]])


LEAKY = control.ss(A, B, [[1, 2, 0], [0, 1, -1]], D, 0.1)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (LEAKY.C[::-1], D[::-1]),
        (LEAKY.C[1], D[1:]),
        (np.float32(-0.3) * LEAKY.C[1:].astype(np.float32), -0.3 * D[1:]),
        ([[3, 6, 0], [0, 0, 1], [1, 1, 0]], np.zeros((3, 2))),
    ],
)
def test_rows_of_the_models_outputs_keep_their_feedthrough(rows, expected):
    plant = qp_of(build(LEAKY, Q=1, tracking=wq.Tracking(C=rows))).plant
    sensed = qp_of(build(LEAKY, observer=wq.Observer(C=np.vstack([LEAKY.C[0], rows])))).plant.controller
    for u in np.eye(2):
        np.testing.assert_allclose(plant.outputs(np.zeros(3), u), expected @ u, atol=1e-7)
        np.testing.assert_allclose(sensed.readings(np.zeros(3), u)[1:], expected @ u, atol=1e-7)


def test_a_feedthrough_that_is_in_doubt_is_named():
    twice = control.ss(A, B, [C[0], C[0]], D, 0.1)
    for system, row in ((LEAKY, LEAKY.C.sum(axis=0)), (twice, C[0])):
        with pytest.raises(wq.WarmQPError, match="Give D too"):
            build(system, Q=1, tracking=wq.Tracking(C=row))
        assert qp_of(build(system, Q=1, tracking=wq.Tracking(C=row, D=0))).plant.D is None
    np.testing.assert_array_equal(qp_of(build(twice, Q=1, tracking=wq.Tracking(C=twice.C))).plant.D, D)
    with pytest.warns(wq.WarmQPWarning, match=r"taken as the state\. Give observer\.D"):
        build(control.ss(A, B, [[0, 2, 0]], D[1:], 0.1), observer=wq.Observer(C=np.eye(3)))
    with pytest.warns(wq.WarmQPWarning, match=r"row of D as constraint0\.u"):
        build(LEAKY, constraints=[wq.Constraint(x=LEAKY.C[1], high=1)])


def test_a_box_of_distances_from_the_operating_point_is_noticed():
    with pytest.warns(wq.WarmQPWarning, match=r"operating_point\.x is outside the range of x0"):
        everything(x0=WIDE)


def test_the_gain_is_the_kalman_filters():
    observer = wq.Observer(C=C, process_noise=Q, measurement_noise=R)
    predictor_gain = control.dlqe(A, np.eye(3), C, Q, R)[0]
    np.testing.assert_allclose(A @ qp_of(build(observer=observer)).plant.controller.gain, predictor_gain)


@pytest.mark.parametrize("scale", [1, 1e-6, 1e5])
def test_what_the_sensors_cannot_tell_is_refused_in_any_units(scale):
    def cart(sensor, **options):
        A, B, x0 = [[1, 1e-3 * scale], [0, 1]], [[0], [1e-3]], wq.Box([-scale, -1], [scale, 1])
        return wq.mpc(A, B, Q=1, R=1, horizon=4, x0=x0, observer=wq.Observer(C=sensor, **options))

    with pytest.raises(wq.WarmQPError, match=r"not detectable.*x\[0\]"):
        cart([0, 1])
    noise = {"process_noise": [1e-3 * scale**2, 1e-3], "measurement_noise": 1e-2 * scale**2}
    assert "load[1]" in repr(cart([1, 0], offset_free=True, **noise))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observer": wq.Observer(C=C[:1], offset_free=True)}, "too few sensors.*1 of the 2"),
        ({"observer": wq.Observer(C=C, measurement_noise=[1, 0])}, "zero for a sensor"),
        ({"observer": wq.Observer(C=C, process_noise=-1)}, "no covariance"),
        ({"observer": wq.Observer(C=C, offset_free=True, load_noise=0)}, "would not die out"),
        ({"observer": wq.Observer(C=C, offset_free=True, load=3)}, "Give a Box"),
        ({"observer": wq.Observer(C=C, offset_free="yes")}, "true or false"),
        ({"observer": wq.Observer(C=C, load=WIDE)}, "offset_free, which is not set"),
        ({"observer": wq.Observer(C=C.T)}, "observer.C has shape.*transposed"),
        ({"observer": wq.Observer(C=C, D=[1, 2])}, r"observer.D has shape.*\(2, 2\)"),
        ({"observer": True}, "must be a wq.Observer"),
        ({"delay": 0.2}, "whole number of steps"),
        ({"delay": -1}, "whole number of steps"),
        ({"operating_point": wq.OperatingPoint(x=[1, 2])}, "one entry for each state"),
        ({"operating_point": wq.OperatingPoint(u=np.nan)}, "operating_point.u is NaN"),
        ({"operating_point": wq.OperatingPoint(y=1)}, "there are no outputs"),
        ({"names": ["a", "b", "c"]}, "a dict or a table"),
        ({"names": {"u": "pump"}}, "a list of 2"),
        ({"names": {"y": ["a"]}}, "no such signal. It has: x, u"),
        ({"units": {"u": ["V", "A\n"]}}, "one line of text"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(wq.WarmQPError, match=message):
        build(**options)


@pytest.mark.parametrize(
    ("tracking", "message"),
    [
        (wq.Tracking(C=np.eye(3), reference=WIDE), "cannot hold the tracked outputs"),
        (wq.Tracking(C=C, input_reference=WIDE), "input_reference has no effect"),
    ],
)
def test_what_offset_free_cannot_do_is_said(tracking, message):
    with warnings.catch_warnings(action="error"), pytest.raises(wq.WarmQPWarning, match=message):
        build(Q=1, tracking=tracking, observer=wq.Observer(offset_free=True))
