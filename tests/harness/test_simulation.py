from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from small_solver import scripted_folder, small_folder, small_model
from solvers import CART

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly
from warmqp.solver.result import Answers

A, B = CART
E = np.array([[0.0], [0.1]])


class Exact(wq.Model):
    """OSQP in a model's place, so that a family needs no training to be simulated."""

    def answers(self, theta, carried=None):
        optima, zeros = solve_exactly(self.qp, theta), np.zeros(len(theta), int)
        return Answers(
            2 * ~optima.found, optima.x[:, self.qp.output_indices], zeros, zeros, theta[:, :2], zeros, zeros
        )


def exact(A=A, B=B, **options):
    family = wq.mpc(A, B, Q=10, R=0.01, horizon=3, x0=wq.Box([-1, -1], [1, 1]), **options)
    return Exact(qp_of(family), 1e-3, True, None, None, None)


@pytest.fixture(scope="module")
def solver(tmp_path_factory):
    with wq.connect(small_folder(tmp_path_factory.mktemp("out"))) as connected:
        yield connected


def test_the_loop_follows_the_model_and_the_optimal_inputs(solver):
    run = wq.simulate(solver, [0.2, 0.3], 60)
    assert run.states[1:] == pytest.approx(run.states[:-1] @ A.T + run.inputs @ B.T)
    optima = solve_exactly(solver.model.qp, run.states[:-1])
    assert run.inputs[:, 0] == pytest.approx(optima.x[:, 0], abs=1e-4)
    assert np.abs(run.states[-1]).max() < 0.1
    assert set(run.statuses) == {"solved"}
    assert not run.violations.any()
    assert (run.instructions, run.cycles, run.missed_deadlines) == (None, None, None)
    assert run.seconds.shape == (60,)
    assert wq.simulate(small_model(), [0.2, 0.3], 60).states == pytest.approx(run.states, abs=1e-4)


def test_a_disturbance_is_recorded_as_a_violation_and_as_infeasible(solver, tmp_path):
    kicks = np.zeros((10, 2))
    kicks[2, 0] = 0.8
    run = wq.simulate(solver, [0, 0], 10, disturbance=kicks)
    assert run.violations[:3] == pytest.approx([0, 0, 0.3])
    assert run.statuses[2:4].tolist() == ["solved", "infeasible"]
    assert run.outside_training[2:4].tolist() == [False, True]
    by_function = wq.simulate(solver, [0, 0], 10, disturbance=lambda t, x: kicks[t])
    assert np.array_equal(by_function.states, run.states)
    run.plot(tmp_path / "run.svg", labels={"x[0]": "cost in $ or $"})
    assert all(words in (tmp_path / "run.svg").read_text() for words in ("infeasible", "cost in $ or $"))
    with pytest.raises(wq.WarmQPError, match="Cannot write"):
        run.plot(tmp_path / "missing" / "run.png")


def test_the_users_plant_sensor_and_fallback(solver):
    run = wq.simulate(
        solver,
        [0.1, 0],
        3,
        plant=lambda t, x, u: [t, u[0]],
        parameters={"x0": lambda t, x: [np.nan, 0] if t == 1 else x / 100},
        control=lambda result: result.outputs["u"][0] if result.status == "solved" else 7,
    )
    assert run.statuses.tolist() == ["solved", "bad_input", "solved"]
    assert (run.states[2].tolist(), run.violations[1]) == ([1, 7], 6)


def test_previews_slide_and_the_previous_input_is_fed_back(tmp_path):
    model = exact(
        tracking=wq.Tracking(C=[[1, 0]], reference=wq.Box(-1, 1), preview=True, y_max=wq.Box(0, 1)),
        rates=wq.Rates(du_min=-0.5, du_max=0.5, u_prev=wq.Box(-1, 1)),
        disturbance=wq.Disturbance(E=E, d=wq.Box(-1, 1), preview=True),
    )
    ramp = np.arange(5) / 10
    run = wq.simulate(model, [0, 0], 5, parameters={"reference": ramp, "d": -ramp, "u_prev": 0.2, "y_max": 1})
    assert run.samples["reference"][[0, 2], :, 0].tolist() == [[0.1, 0.2, 0.3], [0.3, 0.4, 0.4]]
    assert run.samples["d"][1, :, 0].tolist() == [-0.1, -0.2, -0.3]
    assert run.samples["u_prev"][:, 0].tolist() == [0.2, *run.inputs[:-1, 0]]
    assert run.states[1:] == pytest.approx(run.states[:-1] @ A.T + run.inputs @ B.T - ramp[:, None] @ E.T)
    assert run.violations.max() < 1e-8
    still = {"reference": 0, "d": 0, "y_max": [1, 1, -2]}
    steered = partial(wq.simulate, model, [0, 0], 3, parameters=still)
    assert steered(control=lambda _: 0.8).violations[:2] == pytest.approx([0.3, 0])
    assert steered(control=lambda _: 0).violations.tolist() == [0, 0, 2]
    run.plot(tmp_path / "run.png")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_the_own_plant_has_a_fixed_disturbance_and_run_time_matrices():
    for given, parameters in ((1.1 * A, {}), (wq.Box(A, 2 * A), {"A": 1.1 * A})):
        model = exact(given, disturbance=wq.Disturbance(E=E, d=2))
        run = wq.simulate(model, [1, 0], 3, parameters=parameters)
        assert run.states[1:] == pytest.approx(1.1 * run.states[:-1] @ A.T + run.inputs @ B.T + 2 * E.T)


def test_any_family_runs_with_a_plant_and_a_control():
    family = wq.Family(lambda at: (np.eye(2), at, None, None, None), {"at": wq.Box([-1, -1], [1, 1])})
    model = replace(exact(), qp=qp_of(family))
    with pytest.raises(wq.WarmQPError, match="Give plant="):
        wq.simulate(model, [1, 2], 2)
    wiring = {"parameters": {"at": lambda t, x: x}, "control": lambda result: result.outputs["x"]}
    run = wq.simulate(model, [1, 2], 2, plant=lambda t, x, u: x + u / 2, **wiring)
    assert run.states[-1] == pytest.approx([0.25, 0.5])
    assert run.violations is None


def test_a_diverging_run_ends_with_a_warning(solver, tmp_path):
    with pytest.warns(wq.WarmQPWarning, match="diverged at step 2"):
        run = wq.simulate(solver, [0, 0], 10, plant=lambda t, x, u: x if t < 2 else [np.inf, np.nan])
    assert (run.diverged, len(run.inputs), run.violations[-1]) == (True, 3, np.inf)
    run.plot(tmp_path / "run.png")


def test_a_warm_run_carries_its_start_and_the_next_begins_cold(tmp_path):
    with wq.connect(scripted_folder(tmp_path), warm=True) as solver:
        assert [wq.simulate(solver, [0, 0], 3).iterations.tolist() for _ in range(2)] == [[0, 1, 2]] * 2


def test_visited_states_can_be_validated_on(solver):
    report = wq.validate(solver.folder.path, data=wq.simulate(solver, [0.2, 0.3], 25).samples)
    assert (report.passed, report.samples) == (True, 25)
    assert "steps of one logged trajectory are not" in str(report)


@pytest.mark.emulator
def test_deadlines_are_in_the_targets_own_unit(solver):
    with wq.connect(solver.folder.path, "cortex-m4f") as emulated:
        counts = wq.simulate(emulated, [0.2, 0.3], 20).instructions
        run = wq.simulate(emulated, [0.2, 0.3], 20, deadline={"instructions": counts.min(), "seconds": 1e-12})
    assert run.missed_deadlines.tolist() == (counts > counts.min()).tolist()
    assert 0 < run.missed_deadlines.sum() < 20


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x0": [0, 0, 0]}, "vector of 2"),
        ({"x0": [0, np.nan]}, "NaN"),
        ({"steps": 0}, "at least 1"),
        ({"solver": "out"}, "wq.connect"),
        ({"deadline": 5000}, "by its unit"),
        ({"deadline": {"instructions": 5000}}, "Add a limit in seconds"),
        ({"parameters": {"r": 1}}, "no parameter 'r'"),
        ({"disturbance": np.zeros((4, 2))}, "each of the 5 steps"),
        ({"disturbance": lambda t, x: [1, 2, 3]}, "at step 0"),
        ({"plant": A}, "must be a function"),
        ({"plant": lambda t, x, u: u}, "What plant returns"),
        ({"solver": exact(u_max=wq.Box(1, 2))}, "'u_max' is missing"),
    ],
)
def test_bad_arguments_are_named(solver, options, words):
    with pytest.raises(wq.WarmQPError, match=words):
        wq.simulate(**{"solver": solver, "x0": [0, 0], "steps": 5} | options)
