"""A nonlinear controller's statuses are true, and its loops are those of independent solvers."""

import contextlib

import numpy as np
import pytest
from nonlinear_families import FAMILIES, INF, observed, obstacle, pendulum, rover, swing, untrained
from scipy.optimize import minimize

import warmqp as wq
from warmqp.harness.loop.python_solver import PythonSolver
from warmqp.harness.targets.planner import Settings
from warmqp.harness.validation.plans import solve_each
from warmqp.problem.nonlinear.integrator import Integrator
from warmqp.search.nonlinear.converged import planner_of
from warmqp.solver.result import INFEASIBLE, SOLVED


def connected(model, path, **options):
    return wq.connect(wq.generate(model, path, **options), warm=True)


@pytest.mark.parametrize("name", FAMILIES)
def test_solved_is_the_optimum_of_the_last_qp(name, tmp_path):
    model, rng = (
        untrained(FAMILIES[name](), tol=0.1 if name == "furnace" else 1e-3, damping=0.5 * (len(name) % 2)),
        np.random.default_rng(2),
    )
    qp = model.qp
    theta = rng.uniform(qp.low, qp.high, (45, qp.p))
    theta[::3] = np.where(rng.random(theta[::3].shape) < 0.5, qp.low, qp.high)
    with connected(model, tmp_path) as solver:
        found = solve_each(solver, theta.astype(np.float32).astype(np.float64))
    assert (
        found.solved[found.feasible].mean() > 0.85
        and found.errors[found.solved].max() < model.tolerance.least
    )
    assert not (found.solved & ~found.feasible).any() and not found.stray.any()
    assert not (found.feasible & (found.answers.status == INFEASIBLE)).any()


def test_a_tolerance_below_float32s_rounding_is_never_solved(tmp_path):
    model, given = untrained(FAMILIES["furnace"]()), {"x0": [800, 600], "reference": 610}
    with (
        connected(model, tmp_path / "single") as single,
        connected(model, tmp_path / "double", dtype="float64") as double,
    ):
        coarse, fine = single.solve(**given), double.solve(**given)
    assert (coarse.status, coarse.out_of_budget, fine.status) == ("inaccurate", False, "solved")


A, B = np.array([[1, 0.1], [-0.05, 1]]), np.array([[0.005], [0.1]])
STEPS = np.arange(1, 7)[:, None]
LINEAR = {
    "lqr": {"Qf": "lqr", "rates": wq.Rates(weight=0.3, du_min=-0.4, du_max=0.4)},
    "soft": {"x_min": [-INF, -0.3], "x_max": [0.9, 0.3], "soft": wq.Soft([50, 200], [3, 0])},
    "by_step": {"Q": STEPS * [1, 0.2], "R": wq.Box([0.05], [0.5]), "u_max": 1 - STEPS / 10, "Qf": [9, 2]},
    "preview": {
        "Q": 5,
        "tracking": wq.Tracking(
            C=[[1, 0.5]], reference=wq.Box(-1, 1), preview=True, input_reference=0.2, y_max=1.6
        ),
        "disturbance": wq.Disturbance([[0], [0.1]], wq.Box(-1, 1), preview=True),
        "outputs": ["x", "y"],
    },
    "rows": {
        "constraints": [
            wq.Constraint(x=[0, 1], u=[0.5], low=wq.Box(-2, -0.9), high=0.9),
            wq.Constraint(x=wq.Box([0.5, 0], [1, 1]), high=0.2, terminal=True, soft=30),
        ]
    },
    "point": {"operating_point": wq.OperatingPoint(x=[0.2, -0.005], u=[0.1])},
}


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_function_gives_the_answers_of_linear_mpc(name, tmp_path):
    options = {
        "Q": [3, 1],
        "R": 0.1,
        "horizon": 6,
        "x0": wq.Box([-1, -0.5], [1, 0.5]),
        "u_min": -1,
        "u_max": 1,
    } | LINEAR[name]
    exact, model = (
        PythonSolver(wq.mpc(A, B, **options)),
        untrained(wq.mpc(wq.Dynamics(lambda x, u: A @ x + B @ u), **options)),
    )
    given = exact.qp.named_parameters(
        np.random.default_rng(0).uniform(exact.qp.low, exact.qp.high, (12, exact.qp.p))
    )
    expected = exact.solve(**given)
    with wq.connect(wq.generate(model, tmp_path)) as solver:
        for found in (solver.solve(**given), model.solve(**given)):
            assert (found.status == "solved").all() and (expected.status == "solved").all()
            for output, values in expected.outputs.items():
                np.testing.assert_allclose(found.outputs[output], values, atol=1e-3)


def test_many_rounds_reach_the_optimum_that_scipy_finds(tmp_path):
    x0, goal = np.array([-1.2, 0.3, 0, 1]), np.array([1.5, 0.1, 0, 0])

    def cost(inputs):
        x, total = x0, 0.2 * inputs @ inputs
        for u in inputs.reshape(-1, 2):
            x = x + 0.1 * np.array(rover(x, u))
            total += [5, 5, 0.1, 0.1] @ (x - goal) ** 2 + 100 * max(0.5 - np.hypot(*x[:2]), 0) ** 2
        return total

    model = untrained(
        obstacle(100, first_input_only=False), Integrator(1, 1), rounds=60, passes=600, retries=900
    )
    with connected(model, tmp_path) as solver:
        for found in (solver.solve(x0=x0), model.solve(x0=x0)):
            best = minimize(
                cost, found.outputs["u"].ravel(), method="SLSQP", bounds=[(-2, 2)] * 24, tol=1e-12
            )
            assert found.status == "solved" and found.residuals[0] < 1e-4
            assert cost(found.outputs["u"].ravel()) == pytest.approx(best.fun, rel=1e-5)


def test_the_first_residual_is_how_far_the_plan_is_from_its_dynamics(tmp_path):
    model, x0 = untrained(pendulum(outputs=["x"]), Integrator(1, 1), rounds=1), np.array([2.0, 1.0])
    with connected(model, tmp_path) as solver:
        found = solver.solve(x0=x0)
    states = np.vstack([x0, found.outputs["x"]])
    gaps = np.diff(states, axis=0) - 0.05 * np.transpose(swing(states[:-1].T, found.outputs["u"].T))
    assert found.residuals[0] == pytest.approx(np.linalg.norm(gaps / [2, 3], axis=1).max(), rel=1e-3)
    assert found.residuals[0] > 0.01


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e30])
def test_a_bad_value_goes_on_with_the_plan_and_the_next_call_recovers(bad, tmp_path):
    with connected(untrained(pendulum(rates=wq.Rates(du_min=-1, du_max=1))), tmp_path) as solver:
        first = solver.solve(x0=[1, 0], u_prev=0).outputs["u"][:, 0]
        blind = solver.solve(x0=[bad, 0], u_prev=first[0])
        lost = solver.solve(x0=[1, 0], u_prev=bad)
        after = solver.solve(x0=[0.9, -1], u_prev=lost.outputs["u"][0])
    assert (blind.status, lost.status, after.status) == ("bad_input", "bad_input", "solved")
    assert [blind.outputs["u"][0, 0], lost.outputs["u"][0, 0]] == pytest.approx(first[1:3], abs=1e-3)


def test_outside_the_plants_domain_nothing_is_solved(tmp_path):
    given = {"reference": 1.0, "inflow": np.zeros(10), "u_prev": 0.3}
    model = untrained(FAMILIES["tanks"]())
    with connected(model, tmp_path) as solver:
        for each in (solver, model):
            found = [each.solve(x0=x0, **given) for x0 in ([1, 1], [-0.1, 1], [1, 1])]
            assert [answer.status for answer in found] == ["solved", "bad_input", "solved"]
            assert found[1].outputs["u"][0, 0] == pytest.approx(0.3)


def test_hard_rows_that_cannot_be_met_give_the_nearest_and_crossed_bounds_are_infeasible(tmp_path):
    model = untrained(pendulum(x_max=[INF, 1], u_max=wq.Box(2, 9), Q=wq.Box([1, 1], [9, 9])))
    with connected(model, tmp_path) as solver:
        fast = {"x0": [0, 3], "u_max": 8, "Q": [1, 1]}
        for found in (solver.solve(**fast), model.solve(**fast)):
            assert found.status == "inaccurate" and found.outputs["u"][0, 0] == pytest.approx(-8)
        crossed = solver.solve(x0=[0, 0], u_max=-9, Q=[1, 1])
        assert (crossed.status, crossed.outputs["u"][0, 0]) == ("infeasible", -8)
        assert solver.solve(x0=[0, 0], u_max=np.inf, Q=[1, 1]).status == "solved"
        for each in (solver, model):
            assert each.solve(x0=[0, 0], u_max=8, Q=[-1, 1]).status == "bad_input"


@pytest.mark.parametrize("Qf", [None, "lqr"])
def test_the_filter_holds_the_reference_against_a_load_and_a_wrong_mass(Qf, tmp_path):
    def plant(t, x, u):
        for _ in range(10):
            x = x + 0.005 * np.array([x[1], -9.81 * np.sin(x[0]) + 0.8 * u[0] + 1.0])
        return x

    family = observed(Qf=Qf)
    plain = observed(Qf=Qf, observer=wq.Observer())
    noise = np.where(np.arange(300) % 9 == 4, np.nan, 0.0)
    options = {"plant": plant, "parameters": {"reference": 0.8, "mass": 1.0}, "noise": noise}
    with connected(untrained(family), tmp_path) as solver:
        run = wq.simulate(solver, [0, 0], 300, **options)
    assert abs(run.outputs[-1, 0] - 0.8) < 1e-3 and np.abs(run.estimates[-1] - run.states[-2]).max() < 0.02
    np.testing.assert_allclose(wq.simulate(family, [0, 0], 25, **options).inputs, run.inputs[:25], atol=0.05)
    with connected(untrained(plain), tmp_path) as solver:
        assert abs(wq.simulate(solver, [0, 0], 300, **options).outputs[-1, 0] - 0.8) > 0.02


def test_a_speed_is_held_while_the_position_ramps_and_its_reading_wraps(tmp_path):
    motor = wq.Dynamics(lambda x, u: [x[1], u[0] - 0.2 * x[1] * abs(x[1])])
    family = wq.mpc(
        motor,
        **{
            "dt": 0.1,
            "horizon": 8,
            "Q": 5,
            "R": 0.1,
            "x0": wq.Box([-4, -3], [4, 3]),
            "u_min": -4,
            "u_max": 4,
        },
        tracking=wq.Tracking(C=[[0, 1]], reference=wq.Box(-2, 2)),
        observer=wq.Observer(C=[[1, 0]], wraps=[2 * np.pi], offset_free=True),
    )
    with connected(untrained(family), tmp_path) as solver:
        run = wq.simulate(solver, [0, 0], 200, parameters={"reference": 2.0}, disturbance=[0, -0.05])
    assert run.states[-1, 0] > 30 and np.abs(run.measurements).max() <= np.pi
    assert abs(run.outputs[-1, 0] - 2) < 0.03


def test_a_delay_is_predicted_over_with_the_previews_that_will_apply(tmp_path):
    windy = wq.Dynamics(
        lambda x, u, wind: [x[1], u[0] + wind - np.sin(x[0])],
        parameters={"wind": wq.Box(-2, 2)},
        preview=["wind"],
    )
    model = untrained(pendulum(windy, delay=3))
    with connected(model, tmp_path) as solver:
        for each in (solver, model):
            run = wq.simulate(each, [1, 0], 12, parameters={"wind": 2 * np.sin(np.arange(30))})
            np.testing.assert_allclose(run.samples["x0"][:-3], run.states[3:-1], atol=1e-4)


def _levels(x, u, root=np.sqrt):
    flows = root(x) * [0.5, 0.4]
    return [u[0] - flows[0], flows[0] - flows[1]]


def _two_tanks(f, least, **options):
    tracking, box = wq.Tracking(C=[[0, 1]], reference=wq.Box(0.1, 2)), wq.Box([least, least], [3, 3])
    options |= {"Q": 1, "R": 0, "rates": wq.Rates(weight=0.1), "u_min": least, "u_max": 1}
    return wq.mpc(wq.Dynamics(f), dt=0.5, horizon=8, x0=box, tracking=tracking, **options)


def _dragged(power, **options):
    def f(x, u):
        return [x[1], u[0] - 0.5 * x[1] * abs(x[1]) ** (power - 1)]

    tracking = wq.Tracking(C=[[1, 0]], reference=wq.Box(-1, 1))
    return pendulum(f, Q=10, R=0.01, tracking=tracking, **options)


@pytest.mark.parametrize("offset_free", [False, True])
def test_the_filter_comes_back_from_where_the_plant_is_not_finite(offset_free, tmp_path):
    with connected(untrained(_dragged(2, observer=wq.Observer(offset_free=offset_free))), tmp_path) as solver:
        for glitch in (20, -300, 65535, 1e9, -1e17):
            noise = glitch * (np.arange(400) == 10)[:, None]
            run = wq.simulate(solver, [0, 0], 400, parameters={"reference": 0.5}, noise=noise)
            assert run.statuses[-1] == "solved" and run.states[-1] == pytest.approx([0.5, 0], abs=0.01)


def test_an_estimate_that_leaves_the_domain_by_itself_comes_back_in_c_and_python(tmp_path):
    family = _two_tanks(_levels, 0.1, observer=wq.Observer())
    with connected(untrained(family), tmp_path) as solver:
        runs = [wq.simulate(each, [0.1, 3], 60, parameters={"reference": 1.5}) for each in (solver, family)]
    for run in runs:
        assert 0 < (run.statuses == "bad_input").sum() < 4 and abs(run.states[-1, 1] - 1.5) < 0.02
    np.testing.assert_allclose(runs[0].estimates[:4], runs[1].estimates[:4], atol=0.02)


@pytest.mark.parametrize("power", [1.5, 1.8, 2.3])
def test_a_power_of_zero_is_no_obstacle(power, tmp_path):
    with connected(untrained(_dragged(power)), tmp_path) as solver:
        for speed in (0, 1e-42, -1e-31, 1e-20):
            found = solver.solve(x0=[0, speed], reference=1)
            assert found.status == "solved" and found.outputs["u"][0, 0] > 1


def test_a_root_of_zero_is_no_obstacle(tmp_path):
    with connected(untrained(_two_tanks(_levels, 0)), tmp_path) as solver:
        found = solver.solve(x0=[0, 0], reference=1.5, u_prev=0)
    assert found.status != "bad_input" and found.outputs["u"][0, 0] > 0.5


def test_a_guarded_tank_is_filled_from_empty(tmp_path):
    family = _two_tanks(lambda x, u: _levels(x, u, lambda h: h / np.sqrt(abs(h) + 1e-3)), 0)
    with connected(untrained(family), tmp_path) as solver:
        for x0 in ([0, 0], [1e-4, 1e-9], [-0.01, 3], [1e-25, 0]):
            run = wq.simulate(solver, x0, 60, parameters={"reference": 1.5, "u_prev": 0})
            assert abs(run.states[-1, 1] - 1.5) < 0.02


def test_a_row_that_is_not_finite_leaves_the_others_in_force(tmp_path):
    rows = [
        wq.Constraint(function=lambda x, u: np.sqrt(x[0] + 1), low=0.5, soft=1),
        wq.Constraint(function=lambda x, u: np.tanh(x[1]), high=np.tanh(0.5)),
        wq.Constraint(x=[0, 1], low=-0.5),
    ]
    with connected(untrained(pendulum(u_min=-30, u_max=30, constraints=rows)), tmp_path) as solver:
        run = wq.simulate(solver, [-1.8, 0], 12)
    assert (run.statuses == "inaccurate").all() and run.states[:, 1].max() == pytest.approx(0.5, abs=0.01)


def test_a_plan_with_any_one_entry_damaged_is_mended_or_dropped():
    model = untrained(pendulum(horizon=5), rounds=1)
    program, settings = model.qp.nonlinear, Settings.of(model.method)
    sizes = np.outer([-1, 1], np.geomspace(1, 1e9, 28)).ravel()
    plans = np.vstack([size * np.eye(6 * 3) for size in sizes]).reshape(-1, 6, 3)
    with contextlib.closing(planner_of(model, "float32")) as planner:
        x, starts = np.tile([0.3, 0.2], (len(plans), 1)), planner.starts_at(plans)
        for _ in range(100):
            found = planner.solve(settings, x, starts)
            x = program.moved(program.first_arrays(x, x, found.outputs[:, :1]))
    assert (found.status == SOLVED).all() and np.abs(x).max() < 0.1
