"""The observer: lost sensors, the first estimate, loads, its default tuning, and models that vary."""

import itertools

import numpy as np
import pytest
from controllers import REST, oven
from scipy.linalg import expm
from solvers import regulator

import warmqp as wq
from warmqp.harness.loop.python_solver import PythonSolver
from warmqp.problem.family import qp_of

ROBOT = (
    np.array([[0, 1, 0, 0], [0, -2, -7.5, 0.08], [0, 0, 0, 1], [0, 7, 62, -0.3]]),
    [[0], [1.1], [0], [-3.9]],
)
POLE = (
    np.array([[0, 1, 0, 0], [0, 0, 3.9, 0], [0, 0, 0, 1], [0, 0, 45.8, 0]]),
    np.array([[0], [2], [0], [6.7]]),
)


def robot(sensors, variances, **observer):
    noises = {"process_noise": [1e-8, 1e-4, 1e-8, 1e-3], "measurement_noise": variances}
    box, observer = np.array([0.5, 0.4, 0.12, 0.5]), wq.Observer(C=np.eye(4)[sensors], **noises | observer)
    limits = {"x0": wq.Box(-box, box), "u_min": -12, "u_max": 12}
    return wq.mpc(*ROBOT, dt=0.02, Q=[10, 1, 50, 1], R=0.02, Qf="lqr", horizon=8, observer=observer, **limits)


@pytest.mark.parametrize(
    ("sensors", "variances", "lost", "flickering"),
    [
        ([0, 2, 2], [1e-6, 1e-6, 1e-4], [1], []),
        ([0, 2, 2], [1e-6, 1e-6, 1e-4], [1], [2]),
        ([0, 2, 2, 2], [1e-6, 1e-8, 1e-7, 1e-4], [1, 2], []),
        ([0, 0, 2, 2, 3, 3], [1e-8, 1e-5, 1e-8, 1e-4, 1e-6, 1e-2], [0, 2, 4], [5]),
    ],
)
def test_a_robot_stays_up_on_the_sensors_that_are_left(solver_for, sensors, variances, lost, flickering):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(300, len(sensors))) * np.sqrt(variances)
    noise[60:, lost] = np.nan
    noise[:, flickering] = np.where(rng.random((300, len(flickering))) < 0.3, np.nan, noise[:, flickering])
    run = wq.simulate(solver_for(robot(sensors, variances), 0.01), [0, 0, 0.05, 0], 300, noise=noise)
    assert abs(run.states[60:, 2]).max() < 0.1 and not run.blind.any()


@pytest.mark.parametrize("seed", range(8))
def test_no_loss_that_leaves_a_plant_detectable_makes_its_estimate_diverge(seed):
    rng = np.random.default_rng(seed)
    nx, ny = int(rng.integers(2, 7)), int(rng.integers(2, 6))
    A, C = rng.normal(size=(nx, nx)), rng.normal(size=(ny, nx)) * (rng.random((ny, nx)) < 0.7) + 0.01
    A *= 1.15 / abs(np.linalg.eigvals(A)).max()
    observer = wq.Observer(C=C, process_noise=1e-4, measurement_noise=10 ** rng.uniform(-8, -1, ny))
    family = regulator(A, np.eye(nx), 1, observer=observer)
    solver = PythonSolver(family)._controller
    for lost in itertools.islice(itertools.product([0, np.nan], repeat=ny), 2**ny - 1):
        solver.reset()
        solver.observe(np.ones(ny), np.zeros(nx))
        errors = [solver.observe(np.array(lost, float), np.zeros(nx))[1] for _ in range(400)]
        assert abs(errors[-1]).max() < 1e-2 * np.abs(errors).max()


def test_the_result_names_the_missing_readings_and_says_when_it_is_blind(solver_for):
    A, C = np.diag([1.1, 1, 0.5]), [[1, 0, 0], [0, 1, 0], [0, 2, 0], [0, 0, 1]]
    solver = solver_for(regulator(A, np.eye(3), 2, observer=wq.Observer(C=C)), steps=True)
    for lost in itertools.product([False, True], repeat=4):
        step = solver.step(y=np.where(lost, np.nan, 0.1))
        assert (step.missing.tolist(), step.blind) == (list(lost), lost[0] or (lost[1] and lost[2]))


def test_two_sensors_of_a_repeated_pole_may_stand_in_for_a_third():
    solver = PythonSolver(
        regulator(np.eye(2), np.eye(2), 2, observer=wq.Observer(C=[[1, 0], [0, 1], [1, 1]]))
    )
    for lost in itertools.product([False, True], repeat=3):
        assert solver.step(y=np.where(lost, np.nan, 0.0)).blind == (sum(lost) > 1)


@pytest.mark.parametrize("offset_free", [False, True])
@pytest.mark.parametrize("sampled", ["exactly", "by Euler"])
def test_a_pole_that_is_let_go_is_first_seen_where_it_is(solver_for, sampled, offset_free):
    (A, B), dt = POLE, 0.01
    model = (A, B) if sampled == "exactly" else (np.eye(4) + dt * A, dt * B)
    observer = wq.Observer(C=np.eye(4)[[0, 2]], offset_free=offset_free)
    options = {"Q": [10, 1, 10, 1], "Qf": "lqr", "u_min": -5, "u_max": 5}
    family = regulator(*model, 10, dt=dt if sampled == "exactly" else None, observer=observer, **options)
    run = wq.simulate(solver_for(family), [0.3, 0, 0.2, 0], 700)
    assert run.estimates[0] == pytest.approx([0.3, 0, 0.2, 0], abs=1e-6) and abs(run.states[-1]).max() < 0.02


def test_the_first_estimate_of_a_stable_plant_is_a_rest_that_gives_the_reading():
    step = PythonSolver(oven(observer=wq.Observer())).step(y=55, reference=55)
    assert step.estimate == pytest.approx([72.5, 55])


def test_the_first_estimate_takes_a_spare_sensor_for_one_that_is_missing(solver_for):
    solver = solver_for(robot([0, 2, 2], [1e-6, 1e-6, 1e-4]), steps=True)
    assert solver.step(y=[0.1, np.nan, 0.05]).estimate == pytest.approx([0.1, 0, 0.05, 0], abs=1e-3)


def reactor(sensors, **observer):
    A, coolant = [[-0.0285, -0.0014], [-0.0371, -0.1476]], [[-0.085], [0.0802]]
    tracking = wq.Tracking(C=[[1, 0]], reference=wq.Box(-2, 2))
    observer = wq.Observer(C=sensors, offset_free=True, **observer)
    return regulator(A, coolant, 15, dt=0.5, R=0.1, x0=wq.Box(-10, 10), tracking=tracking, observer=observer)


@pytest.mark.parametrize("sensors", [[[0, 1]], np.eye(2)])
def test_with_a_known_load_an_output_with_no_sensor_is_held(solver_for, sensors):
    feed = [0.0238, 0.4462]
    push = expm(0.5 * np.array([[-0.0285, -0.0014, feed[0]], [-0.0371, -0.1476, feed[1]], [0, 0, 0]]))[:2, 2]
    solver = solver_for(reactor(sensors, E=feed, load=wq.Box([-1], [1])), 1e-4)
    run = wq.simulate(solver, [0, 0], 700, parameters={"reference": 0.5}, disturbance=0.2 * push)
    assert run.states[-1, 0] == pytest.approx(0.5, abs=1e-3)
    assert run.samples["load"][-1] == pytest.approx([0.2, 0][: len(sensors)], abs=1e-3)


@pytest.mark.parametrize(
    ("observer", "message"),
    [
        ({"E": np.eye(2)}, "cannot tell the load in column 1"),
        ({"E": [0, 0]}, "cannot tell the load in column 0"),
        ({"E": [1, 2, 3]}, "observer.E has shape"),
        ({"wraps": [1, 2]}, "each of the 1 readings"),
        ({"wraps": True}, "each of the 1 readings"),
        ({"wraps": -1}, "negative period"),
        ({"wraps": np.nan}, "observer.wraps is NaN"),
    ],
)
def test_bad_input_is_refused_by_name(observer, message):
    with pytest.raises(wq.WarmQPError, match=message):
        reactor([[0, 1]], **observer)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("offset_free", [False, True])
def test_every_realisation_of_a_plant_responds_alike(seed, offset_free):
    rng = np.random.default_rng(seed)
    A, B, C = rng.normal(size=(4, 4)), rng.normal(size=(4, 1)), rng.normal(size=(1 + seed % 3, 4))
    A *= (0.9, 1.03)[seed % 2] / abs(np.linalg.eigvals(A)).max()
    noise, x0, push = 0.01 * rng.normal(size=(40, len(C))), rng.normal(size=4), 0.02 * rng.normal(size=4)

    def inputs(T):
        back, box = np.linalg.inv(T), abs(T) @ np.ones(4)
        tracking = wq.Tracking(C=C[:1] @ back, reference=0.3)
        observer = wq.Observer(C=C @ back, offset_free=offset_free)
        options = {"R": 0.5, "Qf": "lqr", "x0": wq.Box(-box, box), "u_min": -50, "u_max": 50}
        family = regulator(T @ A @ back, T @ B, 8, tracking=tracking, observer=observer, **options)
        return wq.simulate(family, T @ x0, 40, noise=noise, disturbance=T @ push).inputs

    for T in (np.diag([1e-4, 1, 1e3, 30]), rng.normal(size=(4, 4)) * [[1e-2], [1], [1], [1e2]]):
        np.testing.assert_allclose(inputs(T), inputs(np.eye(4)), atol=1e-4)


def test_a_mode_that_no_input_reaches_is_still_followed():
    A, B = [[0.9, 0.1, 0], [0, np.cos(0.3), np.sin(0.3)], [0, -np.sin(0.3), np.cos(0.3)]], [[1], [0], [0]]
    family = regulator(A, B, 5, Q=[1, 0, 0], R=0.01, observer=wq.Observer(C=[[1, 0, 0]]))
    run = wq.simulate(family, [0, 1, 0], 300)
    assert abs(run.estimates[-1] - run.states[-2]).max() < 1e-3


def currents(speed):
    """Of a synchronous motor, at 10 kHz."""
    rates = [[-480, 1.6 * speed, 4000, 0], [-speed / 1.6, -300, 0, 2500], [0] * 4, [0] * 4]
    step = expm(1e-4 * np.array(rates))
    return step[:2, :2], step[:2, 2:]


@pytest.mark.parametrize("changes", [{}, {"Qf": "lqr", "delay": 2}, {"R": 0, "rates": wq.Rates(weight=0.05)}])
def test_a_model_that_is_set_at_run_time_leaves_no_offset(solver_for, changes):
    models = [currents(speed) for speed in np.clip(np.linspace(-6000, 6000, 300), -3000, 3000)]
    A, B = map(np.array, zip(*models, strict=True))
    options = {"Q": 1, "R": 0.05, "horizon": 3, "x0": wq.Box(-30, 30), "u_min": -28, "u_max": 28, "delay": 1}
    options |= {"tracking": wq.Tracking(reference=wq.Box(-20, 20)), "observer": wq.Observer(offset_free=True)}
    family = wq.mpc(wq.Box(A.min(0), A.max(0)), wq.Box(B.min(0), B.max(0)), **options | changes)
    solver, signals = solver_for(family), {"A": A, "B": B, "reference": [-5, 10]}
    right = wq.simulate(solver, [0, 0], 300, parameters=signals)
    assert abs(right.estimates - right.states[:-1]).max() < 1e-4 and abs(right.samples["load"]).max() < 1e-4
    wrong = wq.simulate(
        solver, [0, 0], 300, parameters=signals, plant=lambda t, x, u: A[t] @ x + B[t] @ (0.8 * u + 2)
    )
    assert abs(wrong.outputs[[74, -1]] - [-5, 10]).max() < 3e-3


def test_the_filter_of_such_a_model_is_the_time_varying_kalman_filter(solver_for):
    """The sign of the coupling changes, so no fixed gain would do."""
    rng, C, R = np.random.default_rng(0), np.array([[1, 0], [1, 0.1]]), np.array([[0.02, 0.01], [0.01, 0.03]])
    observer = wq.Observer(C=C, process_noise=0.01, measurement_noise=R)
    family = regulator(wq.Box([[1, -1], [0, 0.9]], [[1, 1], [0, 0.9]]), [[0], [1]], 2, observer=observer)
    solver = solver_for(family, steps=True)
    A = np.array([[1, 0], [0, 0.9]])
    x, P = solver.step(y=[0, 0], A=A).estimate, qp_of(family).plant.controller.covariances.first
    for _ in range(30):
        u, y, there = rng.normal(size=1), rng.normal(size=2), rng.random(2) < 0.7
        x, P = A @ x + [0, u[0]], A @ P @ A.T + 0.01 * np.eye(2)
        gain = P @ C[there].T @ np.linalg.inv(C[there] @ P @ C[there].T + R[there][:, there])
        x, P = x + gain @ (y - C @ x)[there], P - gain @ C[there] @ P
        A = np.array([[1, rng.uniform(-1, 1)], [0, 0.9]])
        step = solver.step(y=np.where(there, y, np.nan), A=A, applied=u)
        assert step.estimate == pytest.approx(x, abs=1e-3)


def test_a_measured_disturbance_is_in_its_own_units(solver_for):
    def run(rest, **changes):
        point = wq.OperatingPoint(x=REST, u=40, d=rest)
        disturbance = wq.Disturbance([[0], [0.1]], wq.Box(rest - 3, rest + 3))
        family = oven(operating_point=point, disturbance=disturbance, **changes)
        signals = {"reference": 60, "d": rest + 2.0 * (np.arange(30) > 9)}
        return wq.simulate(solver_for(family) if rest else family, REST, 30, parameters=signals)

    for changes in ({}, {"observer": None, "delay": 0}):
        np.testing.assert_allclose(run(20, **changes).inputs, run(0, **changes).inputs, atol=5e-3)
    with pytest.raises(wq.WarmQPError, match="there is no disturbance"):
        oven(operating_point=wq.OperatingPoint(d=1))


def cart_pole(**observer):
    A, box = [[0, 1, 0, 0], [0, 0, -1.2, 0], [0, 0, 0, 1], [0, 0, 22, 0]], np.array([2, 3, 0.4, 3])
    options = {"dt": 0.02, "x0": wq.Box(-box, box), "u_min": -6, "u_max": 6, "first_input_only": True}
    sensors = wq.Observer(C=np.eye(4)[[0, 2]], **observer)
    return regulator(
        A, [[0], [1], [0], [-2]], 8, Q=[5, 1, 20, 1], Qf="lqr", R=0.1, observer=sensors, **options
    )


@pytest.mark.parametrize("offset_free", [False, True])
def test_a_pole_stays_up_when_its_position_comes_late_comes_back_or_comes_seldom(solver_for, offset_free):
    solver, steps = solver_for(cart_pole(offset_free=offset_free), 0.01), np.arange(300)
    for start, lost in [(0.5, steps < 1), (0.5, steps < 40), (0, abs(steps - 95) < 75), (0, steps % 40 > 0)]:
        noise = np.where(np.outer(lost, [True, False]), np.nan, 0.0)
        nudged = {"disturbance": lambda t, x: [0, 0.2 * (t == 25), 0, 0]}
        run = wq.simulate(solver, [start, 0, 0, 0], steps.size, noise=noise, **nudged)
        assert abs(run.states[:, 2]).max() < 0.2 and abs(run.states[-1, 0]) < 0.2


@pytest.mark.parametrize("gap", [1, 3, 4, 5, 70, 1024, 1025])
@pytest.mark.parametrize("back", [[0], [1], [0, 1]])
def test_the_c_takes_a_sensor_back_as_the_reference_does(solver_for, gap, back):
    sensors = wq.Observer(C=[[1, 0], [2, 0]], process_noise=1e-4, measurement_noise=[1e-2, 1e-3])
    family = wq.mpc([[1, 0.01], [0, 1]], [0, 0.01], Q=1, R=1, horizon=2, x0=wq.Box(-2, 2), observer=sensors)
    found = []
    for solver in (solver_for(family, steps=True), PythonSolver(family)):
        solver.reset()
        for y in [np.zeros(2)] + [np.full(2, np.nan)] * gap:
            solver.step(y=y)
        found.append(solver.step(y=np.where(np.isin([0, 1], back), [1, 2], np.nan)).estimate)
    assert found[0] == pytest.approx(found[1], abs=1e-5)
    if gap > 1000:
        assert found[0][0] == pytest.approx(1, abs=0.01) and abs(found[0][1]) < 2 / (0.01 * gap)
