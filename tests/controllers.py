"""Controllers for the tests: an oven with one sensor, and random plants with every feature."""

import warnings
from functools import cache

import control
import numpy as np
from solvers import untrained

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.problem.mpc.motion import next_state

REST = [80, 60]


def oven(**changes):
    """An element heats the air, whose temperature is measured."""
    options = {
        "dt": 2,
        "delay": 2,
        "horizon": 8,
        "Q": 1,
        "R": 0.01,
        "Qf": "lqr",
        "x0": wq.Box([50, 45], [110, 75]),
        "u_min": 0,
        "u_max": 100,
        "tracking": wq.Tracking(C=[[0, 1]], reference=wq.Box(50, 70)),
        "rates": wq.Rates(du_min=-7.3, du_max=7.3),
        "operating_point": wq.OperatingPoint(x=REST, u=40),
        "observer": wq.Observer(offset_free=True),
        "names": {"x": ["element", "air"], "u": "power"},
        "units": {"x": "°C", "u": "%"},
    }
    return wq.mpc([[-0.1, 0.1], [0.025, -0.0375]], [[0.05], [0]], **options | changes)


@cache
def oven_model():
    return untrained(oven(), 0.01)


def mismatched(family, gain=0.8, load=-8.0):
    """A plant for wq.simulate."""
    qp = family.qp if isinstance(family, wq.Model) else qp_of(family)
    rest = qp.plant.rest
    return lambda t, x, u: next_state(qp, x, rest.u + gain * (u - rest.u) + load, {})


def random_controller(seed, most_states=4):
    """A stable plant, with a random choice of the features that a controller's step has code for."""
    rng = np.random.default_rng(seed)

    def chance():
        return bool(rng.random() < 0.5)

    nx, horizon = int(rng.integers(1, most_states + 1)), int(rng.integers(2, 6))
    nu = int(rng.integers(1, min(nx, 3) + 1))
    A, B = rng.normal(size=(nx, nx)), rng.normal(size=(nx, nu))
    C = rng.normal(size=(int(rng.integers(nu, nx + 1)), nx))
    A *= rng.uniform(0.5, 0.95) / np.abs(np.linalg.eigvals(A)).max()
    D = 0.2 * chance() * rng.normal(size=(len(C), nu))
    x, u = 30 * rng.normal(size=nx), 30 * rng.normal(size=nu)
    y = 30 * rng.normal(size=nu)
    observer = wq.Observer(C=C, D=D, offset_free=chance()) if rng.random() < 0.8 else None
    options = {
        "Q": wq.Box(1, 2) if rng.random() < 0.2 else 1,
        "R": 0.3,
        "u_min": wq.Box(u - 2, u - 1) if chance() else u - 2,
        "u_max": u + 2,
        "tracking": wq.Tracking(C=C[:nu], D=D[:nu], reference=wq.Box(y - 1, y + 1), preview=chance()),
        "operating_point": wq.OperatingPoint(x=x, u=u, y=y),
    }
    if chance():
        options["rates"] = wq.Rates(weight=0.1, du_min=-0.7, du_max=wq.Box(0.3, 1) if chance() else 0.7)
    if chance():
        options["disturbance"] = wq.Disturbance(rng.normal(size=(nx, 2)), wq.Box(-0.2, 0.2), preview=chance())
    options |= {"first_input_only": chance(), "delay": int(rng.integers(0 if observer else 1, 7))}
    return _quietly(A, B, horizon=horizon, x0=wq.Box(x - 3, x + 3), observer=observer, **options)


def _quietly(*model, **options):
    with warnings.catch_warnings(action="ignore", category=wq.WarmQPWarning):
        return wq.mpc(*model, **options)


def random_process(seed):
    """Transfer functions with dead times, perhaps with a measured disturbance, previews and spare inputs."""
    rng = np.random.default_rng(seed)
    ny, nd = int(rng.integers(1, 3)), int(rng.integers(2))
    nu = ny + int(rng.integers(2))

    def entry():
        poles = -1 / rng.uniform(1, 12, rng.integers(1, 3))
        return control.tf(rng.uniform(0.5, 3) * rng.choice([-1, 1]) * np.prod(-poles), np.poly(poles))

    rest, preview = 20 * rng.normal(size=nu + nd + ny), bool(rng.integers(2))
    u, d, y = np.split(rest, [nu, nu + nd])
    model = [[entry() for _ in range(nu)] for _ in range(ny)]
    feed = wq.Disturbance([[entry()] for _ in range(ny)], wq.Box(d - 0.3, d + 0.3)) if nd else None
    return _quietly(
        model,
        dt=1,
        dead_time=rng.uniform(0, 4, (ny, nu + nd)) + rng.integers(0, 8, (ny, 1)),
        Q=1,
        R=0.1 * rng.integers(2),
        horizon=9,
        moves=3,
        u_min=u - 2,
        u_max=u + 2,
        rates=wq.Rates(weight=0.3),
        tracking=wq.Tracking(reference=wq.Box(y - 1, y + 1), preview=preview),
        disturbance=feed,
        operating_point=wq.OperatingPoint(u=u, y=y, d=d if nd else None),
        observer=wq.Observer(offset_free=True),
        delay=int(rng.integers(3)),
        outputs=["y"] * int(rng.integers(2)),
    )


def random_drive(seed):
    """Its first state is an angle, which is read with a wrap. Its A and B may be set at run time."""
    rng = np.random.default_rng(seed)
    nx, nu, varies = int(rng.integers(2, 6)), int(rng.integers(1, 4)), bool(rng.integers(2))
    A, B, speed = rng.normal(size=(nx, nx)), rng.normal(size=(nx, nu)), bool(rng.integers(2))
    A[:, 0], A[0] = 0, 0
    A *= 0.8 / np.abs(np.linalg.eigvals(A)).max()
    A[0, :2], B[0] = (1, 0.3), 0
    spread, sensors = 0.05 * varies, np.eye(nx)[[0] * int(rng.integers(1, 3)) + list(range(1, nx))]
    lows, highs = ([M - sign * spread * np.abs(M) * (M != 1) for M in (A, B)] for sign in (1, -1))
    return _quietly(
        *(map(wq.Box, lows, highs) if varies else (A, B)),
        Q=1,
        R=0.3,
        Qf="lqr" if rng.integers(2) else None,
        horizon=4,
        x0=wq.Box(-4, 4),
        u_min=-1,
        u_max=wq.Box(0.5, 1) if rng.integers(2) else 1,
        tracking=wq.Tracking(
            C=np.eye(nx)[int(speed)], reference=wq.Box(-3, 3), preview=bool(rng.integers(2))
        ),
        constraints=[wq.Constraint(u=np.ones(nu), high=0.8)] * int(nu > 1 and not varies),
        observer=wq.Observer(C=sensors, wraps=2 * np.pi * sensors[:, 0], offset_free=True),
        delay=int(rng.integers(3)),
        outputs=["x"] * int(rng.random() < 0.3),
    )
