"""Training for a nonlinear plant, and the commands that lead to it."""

import json
import warnings

import numpy as np
import pytest
from nonlinear_families import obstacle, pendulum
from places import FIXTURES
from shared_work import once

import warmqp as wq
from warmqp.cli.main import main
from warmqp.problem.errors import BudgetError

BRIEF = {"iterations": 1, "hidden": (), "progress": False}


def swing_up():
    """The torque is a third of what would lift the pendulum, so it has to swing."""
    plant = wq.Dynamics(lambda x, u: [x[1], 9.81 * np.sin(x[0]) + u[0]])
    options = {"Q": [10, 0.1], "Qf": [100, 5], "R": 0.05, "u_min": -6, "u_max": 6, "first_input_only": True}
    return wq.mpc(plant, dt=0.1, horizon=20, x0=wq.Box([-1, -6], [4.5, 6]), **options)


def cost_of(run):
    return (run.states[1:] ** 2 @ [10, 0.1]).sum() + 0.05 * (run.inputs**2).sum()


def test_the_least_cap_swings_a_pendulum_up_as_converged_nmpc_does(tmp_path):
    model = once("swing up", lambda: wq.train(swing_up(), max_instructions="least", progress=False))
    summary = model.summary()
    assert summary["closed_loops"]["good"] and summary["integrator"]["order"] > 1
    assert {bool(each["hidden"]) for each in summary["tried"]} == {False, True}
    assert summary["max_instructions"] == summary["closed_loops"]["cap"]
    with wq.connect(wq.generate(model, tmp_path), warm=True) as solver:
        run = wq.simulate(solver, [np.pi, 0], 50)
    assert np.abs(run.states[-1]).max() < 0.01
    assert cost_of(run) < 1.05 * cost_of(wq.simulate(model, [np.pi, 0], 50))
    with wq.connect(tmp_path) as solver, pytest.warns(wq.WarmQPWarning, match="warm=True"):
        wq.simulate(solver, [0.1, 0], 2)


def test_the_same_seed_gives_the_same_file_and_like_keeps_the_choices(tmp_path):
    options = {"iterations": 2, "hidden": (4,), "progress": False}
    for name in ("first", "second"):
        (model := wq.train(pendulum(), **options)).save(tmp_path / name)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    assert wq.train(pendulum(), like=model) is model
    other = wq.train(pendulum(R=0.2), like=model, progress=False).summary()
    assert (other["passes"], other["hidden"], len(other["tried"])) == (model.summary()["passes"], [4], 1)
    assert other["solved_share"] > 0.98
    linear = wq.mpc(np.eye(2), [0, 1], Q=1, R=1, horizon=10, x0=wq.Box([-1, -1], 1), u_min=-1, u_max=1)
    with pytest.raises(wq.WarmQPError, match="a linear model, where it has a nonlinear"):
        wq.train(linear, like=model)


def test_a_given_cap_is_kept_or_refused():
    assert wq.train(pendulum(), max_instructions=40_000, **BRIEF).summary()["max_instructions"] <= 40_000
    with pytest.raises(BudgetError, match="The least that a call can do takes"):
        wq.train(pendulum(), max_instructions=1000, **BRIEF)
    with pytest.raises(BudgetError, match="bytes of flash"):
        wq.train(pendulum(), max_flash=1000, **BRIEF)
    with pytest.raises(wq.WarmQPError, match="form does not apply"):
        wq.train(pendulum(), form="dense")


def test_a_stiff_plant_gets_a_warning_and_enough_steps():
    with pytest.warns(wq.WarmQPWarning, match="stiff: it has a time constant of 0.0025"):
        model = wq.train(pendulum(lambda x, u: [np.sin(x[1]), 400 * (0.2 * u[0] - x[1])], horizon=4), **BRIEF)
    assert model.summary()["integrator"]["steps"] >= 20 / 2.8


def test_a_domain_that_a_step_can_leave_gets_a_warning():
    plant = wq.Dynamics(lambda x, u: [u[0] - np.sqrt(x[0])])
    family = wq.mpc(
        plant,
        dt=0.2,
        horizon=3,
        Q=1,
        R=1,
        x0=wq.Box([0.001], 2),
        u_min=0,
        u_max=1,
        tracking=wq.Tracking(reference=[0.5], input_reference=0.7),
    )
    with pytest.warns(wq.WarmQPWarning, match=r"from x = \[0.001\].*write h / np.sqrt"):
        wq.train(family, **BRIEF)


def test_an_input_with_no_slope_at_its_bound_gets_a_warning():
    family = pendulum(lambda x, u: [x[1], u[0] ** 2 - x[1] - x[0]], horizon=3, u_min=0, u_max=2)
    with pytest.warns(wq.WarmQPWarning, match=r"no slope in u\[0\] at its bound of 0,"):
        wq.train(family, **BRIEF)


def test_samples_are_where_it_is_trained_and_validated(tmp_path):
    def starts(rng, count):
        return {"x0": rng.uniform([-2, 0.2, -0.2, 0.5], [-1.5, 0.5, 0.2, 1], (count, 4))}

    with warnings.catch_warnings(action="error"):
        model = wq.train(obstacle(), samples=starts, **BRIEF | {"iterations": 3})
    report = wq.validate(wq.generate(model, tmp_path), samples=20)
    assert report.passed and "samples function" in report.certificate.distribution


PROBLEM = """
import math
import numpy as np
import warmqp as wq

def f(x, u, length):
    return [x[1], u[0] - 9.81 / length * np.sin(x[0]) - x[1]]

family = wq.mpc(
    wq.Dynamics(f, parameters={"length": wq.Box(0.9, 1.1)}),
    dt=0.1, horizon=6, Q=10, R=0.01, x0=wq.Box([-1, -2], [1, 2]), u_min=-9, u_max=9,
    tracking=wq.Tracking(C=[[1, 0]], reference=wq.Box(-0.6, 0.6)), observer=wq.Observer(offset_free=True),
    constraints=[wq.Constraint(function=lambda x, u: x[1] ** 2, high=4, soft=10, name="speed")],
    names={"x": ["<angle>", "rate"]},
)
build_options = {"hidden": [], "iterations": 2}
"""


def test_a_python_problem_file_is_drafted_built_and_reported(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "swing.py").write_text(PROBLEM)
    assert main(["draft", "swing.py", "--steps", "40", "--json"]) == 0
    drafted = json.loads(capsys.readouterr().out)
    assert drafted["margins"] is None and drafted["responses"][0]["mismatch"]["final_error"] < 0.02
    assert main(["build", "swing.py", "-o", "out", "--samples", "30"]) == 0
    assert "Trained for a nonlinear plant" in capsys.readouterr().out
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert (
        "speed[0]" in page and "soft: quadratic 10" in page and "<angle>" not in page and "OSQP" not in page
    )
    (tmp_path / "swing.py").write_text(PROBLEM.replace("np.sin", "math.sin"))
    assert main(["build", "swing.py", "-o", "out"]) == 2
    said = capsys.readouterr().err
    assert "swing.py, line 7" in said and "np.sin" in said and "Traceback" not in said


@pytest.mark.parametrize(
    ("member", "value"),
    [("motion.nodes", 99), ("motion.outputs", 10**6), ("rows.nodes", -1), ("rest", None)],
)
def test_a_damaged_graph_is_refused(member, value, tmp_path):
    with np.load(FIXTURES / "model_v9_obstacle.npz") as archive:
        arrays = dict(archive)
    name = f"model.qp.nonlinear.{member}"
    arrays[name] = arrays[name][:-1] if value is None else np.full_like(arrays[name], value)
    np.savez(tmp_path / "model.npz", **arrays)
    with pytest.raises(wq.WarmQPError, match="is damaged"):
        wq.load(tmp_path / "model.npz")
