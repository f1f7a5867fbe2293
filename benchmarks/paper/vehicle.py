"""The vehicle as the paper poses it. Its fixed-point residuals depend on that, so the example's will not do.

The data are not affine in the speed v, so each term that holds v is a parameter of its own.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

import warmqp as wq
from warmqp.problem.arrays import Array


def paper_vehicle(example: dict[str, Any]) -> tuple[wq.Family, Any]:
    """The family and its sampler, from the variables of examples/vehicle.py."""
    car = SimpleNamespace(**example)
    steps, references = car.HORIZON, np.tile(car.REFERENCE_RANGE, (car.HORIZON, 1))
    weights = np.zeros(4)
    weights[car.TRACKED] = car.Q

    def qp(speed: Array, drift: Array, steering: Array, u_prev: Array, reference: Array) -> tuple[Any, ...]:
        """The variables are x[1] to x[30], then u[0] to u[29]."""
        A, B = car.model(*speed)
        now, before, inputs = sp.eye_array(steps), sp.eye_array(steps, k=-1), sp.eye_array(3 * steps)
        dynamics = [sp.kron(now, np.eye(4)) - sp.kron(before, A), -sp.kron(now, B)]
        blocks: Any = [dynamics, [None, inputs], [None, inputs - sp.kron(before, np.eye(3))]]
        forced = (steering[:, 0] + np.outer(car.DT * np.arange(steps), steering[:, 1])) @ car.E.T
        forced[0] += drift
        target, limit, previous = np.zeros((steps, 4)), np.tile(car.U_MAX, steps), np.pad(u_prev, (0, 87))
        target[:, car.TRACKED] = reference
        P = sp.diags_array(np.concatenate([np.tile(weights, steps), np.tile(car.R, steps)]))
        q = np.pad(-(weights * target).ravel(), (0, 3 * steps))
        l = np.concatenate([forced.ravel(), -limit, previous - car.DU_MAX])
        return P, q, sp.block_array(blocks), l, np.concatenate([forced.ravel(), limit, previous + car.DU_MAX])

    def row(v: float, x0: Array, steering: Array, u_prev: Array, reference: Array) -> dict[str, Array]:
        speed = np.array([1 / v, 1 / v**2])
        drift, steerings = car.model(*speed)[0] @ x0, np.array([steering, steering / v])
        return dict(zip(parameters, (speed, drift, steerings, u_prev, reference), strict=True))

    def samples(rng: np.random.Generator, count: int) -> dict[str, Array]:
        return dict(car.stacked([row(*car.measured(rng)) for _ in range(count)]))

    drifts = [np.abs(car.model(1 / v, 1 / v**2)[0]) @ car.STATE_RANGE for v in (car.SLOWEST, car.FASTEST)]
    parameters = {
        "speed": wq.Box([1 / car.FASTEST, 1 / car.FASTEST**2], [1 / car.SLOWEST, 1 / car.SLOWEST**2]),
        "drift": car.around_zero(np.max(drifts, axis=0)),
        "steering": car.around_zero([car.STEERING_RANGE, car.STEERING_RANGE / car.SLOWEST]),
        "u_prev": car.around_zero(car.U_MAX),
        "reference": car.around_zero(references),
    }
    outputs = {"u": np.arange(4 * steps, 7 * steps).reshape(steps, 3)}
    return wq.Family(qp, parameters, outputs=outputs), samples


def as_in_example(example: dict[str, Any], named: dict[str, Array]) -> dict[str, Array]:
    """The same problems, as the example's parameters."""
    rows = []
    for speed, drift, steering, u_prev, reference in zip(*named.values(), strict=True):
        x0 = np.linalg.solve(example["model"](*speed)[0], drift)
        rows.append(example["parameters"](1 / speed[0], x0, steering[0], u_prev, reference))
    return dict(example["stacked"](rows))
