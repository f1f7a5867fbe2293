"""The report's horizon, weights and limits are those that `mpc` was given."""

from dataclasses import astuple

import numpy as np
import pytest
from solvers import model_named

import warmqp as wq
from warmqp.harness.report.tuning import Tuning
from warmqp.problem.family import qp_of

A, B = np.array([[1, 0.1], [0, 0.9]]), np.array([[0.005, 0], [0.1, 0.2]])
PLAIN = {"Q": ["diag(10, 1)"], "Qf": ["diag(10, 1)"], "R": ["diag(0.1, 0.3)"]}
RATES, FREE = wq.Rates(weight=[2, 5], du_min=-0.25, du_max=0.5), ["set at run time"]
SMOOTH = PLAIN | {"rates.weight": ["diag(2, 5)"]}
MIXED = {"C": [[1, 2], [0.5, -1]], "reference": wq.Box(-1, 1)}


def tuning(**changes):
    given = {"A": A, "B": B, "Q": [10, 1], "R": [0.1, 0.3], "horizon": 5, "x0": wq.Box(-1, 1)}
    qp = qp_of(wq.mpc(**given | {"u_min": -1, "u_max": [2, 3], "first_input_only": True} | changes))
    return Tuning(qp, qp.plant)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, PLAIN),
        ({"Q": [1e9, 1e-9], "Qf": 0}, PLAIN | {"Q": ["diag(1e+09, 1e-09)"], "Qf": ["0"]}),
        ({"Qf": [3, 0], "tracking": wq.Tracking(**MIXED)}, PLAIN | {"Qf": ["diag(3, 0)"]}),
        ({"rates": RATES, "x_max": 4, "soft": wq.Soft(7, 3), "moves": [1, 3, 1]}, SMOOTH),
        ({"rates": RATES, "moves": 1, "observer": wq.Observer(), "delay": 2}, SMOOTH),
        ({"rates": RATES, "tracking": wq.Tracking(D=[[1, 0], [2, 3]], **MIXED), "moves": 3}, SMOOTH),
        ({"A": wq.Box(A - 0.1, A + 0.1), "Qf": [[3, 1], [1, 2]]}, PLAIN | {"Qf": ["[3, 1; 1, 2]"]}),
        ({"Q": wq.Box(1, 2), "tracking": wq.Tracking(**MIXED)}, PLAIN | {"Q": FREE, "Qf": FREE}),
        (
            {"R": wq.Box(1, 2), "rates": wq.Rates(weight=wq.Box(1, 2))},
            PLAIN | {"R": FREE, "rates.weight": FREE},
        ),
        ({"R": [[1, 1]] * 2 + [[4, 4]] * 3}, PLAIN | {"R": ["from step 0: 1", "from step 2: 4"]}),
    ],
)
def test_the_weights_come_back(changes, expected):
    found = tuning(**changes)
    assert (found.horizon, {weight.name: weight.values for weight in found.weights}) == (5, expected)


def test_an_lqr_at_the_end_hides_no_other_weight():
    found = {weight.name: weight.values for weight in tuning(Qf="lqr", rates=RATES).weights}
    assert found["Qf"][0].startswith("[") and found | {"Qf": PLAIN["Qf"]} == SMOOTH


@pytest.mark.parametrize("model", [A, wq.Box(A - 0.1, A + 0.1)])
def test_the_limits_come_back(model):
    constraints = [
        wq.Constraint(x=[[1, -0.5]], u=[[0, 2]], high=[[3], [3], [2], [2], [1]]),
        wq.Constraint(x=wq.Box([1, 0], [2, 1]), low=wq.Box(-2, -1), soft=9),
        wq.Constraint(x=[[1, 0]], low=0, high=0, terminal=True),
    ]
    limits = {"x_min": [-np.inf, -4], "x_max": [np.inf, 4], "soft": wq.Soft(7, 3), "constraints": constraints}
    found = tuning(A=model, rates=RATES, names={"x": ["p", "v"]}, **limits)
    assert found.horizon == 5 and list(map(astuple, found.bounds)) == [
        ("u[0]", "-1", "2", 5, "hard"),
        ("u[1]", "-1", "3", 5, "hard"),
        ("u[0] - previous u[0]", "-0.25", "0.5", 5, "hard"),
        ("u[1] - previous u[1]", "-0.25", "0.5", 5, "hard"),
        ("v", "-4", "4", 5, "soft: quadratic 7, linear 3"),
        ("p - 0.5 v + 2 u[1]", "none", "1 to 3", 5, "hard"),
        ("(parameter) p + (parameter) v", "set at run time", "none", 5, "soft: quadratic 9"),
        ("p", "0", "0", 1, "hard"),
    ]


@pytest.mark.parametrize("fixture", ["v1_finish", "v3_stagewise", "v4_controller"])
def test_a_stored_model_has_them_too(fixture):
    qp = model_named(fixture).qp
    found = Tuning(qp, qp.plant)
    assert found.horizon == qp.outputs[0].shape[0]
    assert len(found.weights) >= 3 and found.bounds[0].low == f"{qp.plant.u_min[0]:g}"
