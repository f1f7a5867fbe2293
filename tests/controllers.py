"""Controllers for the tests: an oven with one sensor, and random plants with every feature."""

import warnings
from functools import cache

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
    A, B, C = (
        rng.normal(size=(nx, nx)),
        rng.normal(size=(nx, nu)),
        rng.normal(size=(int(rng.integers(nu, nx + 1)), nx)),
    )
    A *= rng.uniform(0.5, 0.95) / np.abs(np.linalg.eigvals(A)).max()
    D = 0.2 * chance() * rng.normal(size=(len(C), nu))
    x, u = 30 * rng.normal(size=nx), 30 * rng.normal(size=nu)
    y = 30 * rng.normal(size=nu)
    observer = wq.Observer(C=C, D=D, offset_free=chance()) if rng.random() < 0.8 else None
    with warnings.catch_warnings(action="ignore", category=wq.WarmQPWarning):
        return wq.mpc(
            A,
            B,
            Q=wq.Box(1, 2) if rng.random() < 0.2 else 1,
            R=0.3,
            horizon=horizon,
            x0=wq.Box(x - 3, x + 3),
            u_min=wq.Box(u - 2, u - 1) if chance() else u - 2,
            u_max=u + 2,
            tracking=wq.Tracking(C=C[:nu], D=D[:nu], reference=wq.Box(y - 1, y + 1), preview=chance()),
            rates=wq.Rates(weight=0.1, du_min=-0.7, du_max=wq.Box(0.3, 1) if chance() else 0.7)
            if chance()
            else None,
            disturbance=wq.Disturbance(rng.normal(size=(nx, 2)), wq.Box(-0.2, 0.2), preview=chance())
            if chance()
            else None,
            first_input_only=chance(),
            operating_point=wq.OperatingPoint(x=x, u=u, y=y),
            observer=observer,
            delay=int(rng.integers(0 if observer else 1, 7)),
        )
