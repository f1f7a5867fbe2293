"""Small nonlinear problems that between them use every option, and solvers for them that need no training."""

import numpy as np

import warmqp as wq
from warmqp.model.model import Model
from warmqp.model.record import blank_record
from warmqp.problem.family import qp_of
from warmqp.problem.nonlinear.integrator import DISCRETE, Integrator
from warmqp.problem.tolerance import read_tolerance
from warmqp.search.nonlinear.scales import scales_of
from warmqp.solver.nonlinear.form import NO_NETWORK, NonlinearForm, first_plan, nonlinear_method

INF = np.inf


def swing(x, u):
    return [x[1], -9.81 * np.sin(x[0]) - 0.1 * x[1] + u[0]]


def heavy_swing(x, u, mass):
    return [x[1], -9.81 * np.sin(x[0]) - 0.1 * x[1] + u[0] / mass]


def rover(x, u):
    return [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), u[1], u[0]]


def tanks(x, u, inflow):
    return [u[0] + inflow - 0.5 * np.sqrt(x[0]), 0.5 * np.sqrt(x[0]) - 0.4 * np.sqrt(x[1])]


def furnace(x, u):
    """Radiation, in kelvin and watts."""
    flow = 2e-8 * (x[0] ** 4 - x[1] ** 4)
    return [(u[0] - flow) / 50, (flow - 3 * (x[1] - 300)) / 200]


def pendulum(f=swing, **changes):
    options = {
        "dt": 0.05,
        "horizon": 10,
        "Q": [10, 1],
        "R": 0.1,
        "x0": wq.Box([-2, -3], [2, 3]),
        "u_min": -8,
        "u_max": 8,
    }
    return wq.mpc(f if isinstance(f, wq.Dynamics) else wq.Dynamics(f), **options | changes)


def observed(**changes):
    options = {
        "Q": 10,
        "u_min": -12,
        "u_max": 12,
        "x_min": [-INF, -3],
        "x_max": [INF, 3],
        "soft": 100,
        "tracking": wq.Tracking(C=[[1, 0]], reference=wq.Box(-1, 1), preview=True),
        "rates": wq.Rates(weight=0.01, du_min=-4, du_max=4),
        "observer": wq.Observer(offset_free=True),
        "delay": 1,
        "first_input_only": True,
    }
    return pendulum(wq.Dynamics(heavy_swing, parameters={"mass": wq.Box(0.8, 1.2)}), **options | changes)


def obstacle(soft=1e4, **changes):
    clear = wq.Constraint(
        function=lambda x, u: np.sqrt(x[0] ** 2 + x[1] ** 2) - 0.5, low=0, soft=soft, name="clear"
    )
    options = {
        "dt": 0.1,
        "horizon": 12,
        "Q": [5, 5, 0.1, 0.1],
        "R": 0.2,
        "x0": wq.Box([-2.5, -1, -1, 0], [-0.8, 1, 1, 1.5]),
        "u_min": [-2, -2],
        "u_max": [2, 2],
        "tracking": wq.Tracking(reference=[1.5, 0.1, 0, 0]),
        "constraints": [clear],
        "first_input_only": True,
    }
    return wq.mpc(wq.Dynamics(rover), **options | changes)


def _tanks():
    plant = wq.Dynamics(tanks, parameters={"inflow": wq.Box(0, 0.1)}, preview=["inflow"])
    tracking = wq.Tracking(C=[[0, 1]], reference=wq.Box(0.2, 2))
    options = {"x0": wq.Box([0.01, 0.01], [3, 3]), "u_min": 0, "u_max": 1, "x_max": 3.2, "tracking": tracking}
    return wq.mpc(plant, dt=0.5, horizon=10, Q=1, R=0, rates=wq.Rates(weight=0.1), **options)


def _furnace():
    tracking = wq.Tracking(C=[[0, 1]], reference=wq.Box(500, 700), input_reference=1000)
    options = {
        "x0": wq.Box([500, 400], [900, 800]),
        "u_min": 0,
        "u_max": 2e4,
        "x_max": [950, INF],
        "tracking": tracking,
    }
    return wq.mpc(wq.Dynamics(furnace), dt=1, horizon=12, Q=1, R=1e-6, **options)


def _terminal():
    return pendulum(
        horizon=20,
        u_min=-20,
        u_max=20,
        constraints=[wq.Constraint(x=np.eye(2), low=0, high=0, terminal=True)],
    )


def _run_time():
    power = wq.Constraint(
        function=lambda x, u: [u[0] * x[1], u[0] ** 2 + x[0]], high=wq.Box([3, 20], [9, 50]), name="power"
    )
    return pendulum(
        Q=wq.Box([1, 0], [20, 2]), R=wq.Box(0.01, 1), u_max=wq.Box(2, 9), constraints=[power], outputs=["x"]
    )


def _by_step():
    steps = np.arange(1, 11)[:, None]
    wall = wq.Constraint(x=[1, 0.2], u=[0.1], low=-1 - 0.1 * steps, high=3 - 0.1 * steps, soft=wq.Soft(0, 30))
    push = wq.Disturbance([[0], [1]], wq.Box(-1, 1), preview=True)
    return pendulum(Q=steps * [2, 0.1], u_min=-3 - steps / 2, constraints=[wall], disturbance=push, Qf="lqr")


def _discrete():
    def step(x, u):
        return [x[0] + 0.1 * np.tanh(x[1]), 0.9 * x[1] + 0.2 * np.arctan(u[0]) + 0.05 * np.log(1 + x[0] ** 2)]

    return pendulum(
        step,
        dt=None,
        horizon=6,
        u_min=None,
        u_max=None,
        rates=wq.Rates(du_min=-1, du_max=1, u_prev=wq.Box(-2, 2)),
    )


FAMILIES = {
    "pendulum": pendulum,
    "observed": observed,
    "soft_obstacle": obstacle,
    "stiff_obstacle": lambda: obstacle(1e9),
    "hard_obstacle": lambda: obstacle(None, rates=wq.Rates(weight=0.1, du_min=-0.5, du_max=0.5)),
    "linear_price": lambda: pendulum(x_min=[-INF, -1], x_max=[INF, 1], soft=wq.Soft(5, 20)),
    "hard_speed": lambda: pendulum(x_min=[-INF, -3], x_max=[INF, 3], u_min=-15, u_max=15),
    "tanks": _tanks,
    "furnace": _furnace,
    "terminal": _terminal,
    "run_time": _run_time,
    "by_step": _by_step,
    "discrete": _discrete,
    "one_step": lambda: pendulum(horizon=1, delay=2),
}


def untrained(family, integrator=None, *, rounds=3, passes=60, retries=120, damping=0.0, tol=1e-3):
    """With no network, and a cap that means nothing."""
    qp = qp_of(family)
    integrator = (integrator or Integrator(4, 1)) if qp.nonlinear.dt else DISCRETE
    theta = np.random.default_rng(0).uniform(qp.low, qp.high, (8, qp.p))
    scales = scales_of(qp.nonlinear, integrator, theta, first_plan(qp, NO_NETWORK, theta))
    examples = np.zeros((1, qp.p + qp.output_indices.size))
    form = NonlinearForm(integrator, scales, 1.0, 0.0, damping, retries, examples)
    method = nonlinear_method(form, NO_NETWORK, rounds, passes).stopped(max_instructions=10**8)
    record = blank_record(method, 0, "regression", "box", 0.0)
    return Model(qp, read_tolerance(tol, qp.outputs), True, method, record, None)
