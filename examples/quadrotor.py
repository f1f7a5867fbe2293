"""Fly a 35 g quadrotor round a square, with the generated controller on an emulated Cortex-M4F.

The plant is the rigid body, with drag and a gust. The state is position, (roll, pitch, yaw), and the rates of
those six. Inputs are thrusts relative to hover.

One model, linearised at hover, will do while the craft keeps its heading. With --turn it makes a full turn on
the way, and that controller loses it. --relinearise gives the solver a new model at every step.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import warmqp as wq

Array = NDArray[np.float64]

GRAVITY, DRAG, MOST_TILT = 9.81, 0.3, 0.35
MIXER = np.array([[4.2], [288], [288], [4]]) * [[1, 1, 1, 1], [-1, -1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1]]
"""From the four thrusts to the upward acceleration and the three angular ones."""
INERTIA = np.array([1.66e-5, 1.66e-5, 2.93e-5])
RANGE = np.array([0.6, 0.6, 0.5, 0.35, 0.35, 0.2, 1, 1, 1, 3, 3, 1])
CORNERS = np.array([[0.5, 0, 0.3], [0.5, 0.5, 0.3], [0, 0.5, 0.3], [0, 0, 0]])
SECONDS_PER_CORNER, TURN_SECONDS, GUST_SECONDS = 2.0, 7.0, (5.2, 5.6)
HOVER_DT, RELINEARISED_DT = 0.02, 0.05
CLOCK = 168e6
"""The deadline counts each instruction as one cycle of this clock, which real ones exceed."""


def derivative(x: Array, u: Array, wind: Array) -> Array:
    """Each may have leading axes."""
    roll, pitch, velocity, spin = x[..., 3], x[..., 4], x[..., 6:9], x[..., 9:]
    forces = u @ MIXER.T
    upward = Rotation.from_euler("xyz", x[..., 3:6].reshape(-1, 3)).apply([0, 0, 1]).reshape(velocity.shape)
    across = spin[..., 1] * np.sin(roll) + spin[..., 2] * np.cos(roll)
    angle_rates = [
        spin[..., 0] + across * np.tan(pitch),
        spin[..., 1] * np.cos(roll) - spin[..., 2] * np.sin(roll),
        across / np.cos(pitch),
    ]
    acceleration = upward * (GRAVITY + forces[..., :1]) - [0, 0, GRAVITY] - DRAG * (velocity - wind)
    turning = forces[..., 1:] - np.cross(spin, INERTIA * spin) / INERTIA
    return np.concatenate([velocity, np.stack(angle_rates, axis=-1), acceleration, turning], axis=-1)


def plant(dt: float, t: int, x: Array, u: Array) -> Array:
    wind = np.array([0.0, 4.0 * (GUST_SECONDS[0] <= t * dt < GUST_SECONDS[1]), 0.0])
    return np.asarray(solve_ivp(lambda _, state: derivative(state, u, wind), (0, dt), x, rtol=1e-8).y[:, -1])


def linearised(x: Array, error: Array) -> dict[str, Array]:
    """The solver's parameters at the state x, which is `error` from its goal. Both may have leading axes."""
    moves = 1e-5 * np.vstack([np.eye(16), -np.eye(16), np.zeros(16)])
    states = x[..., None, :] + moves[:, :12]
    rates = derivative(states, np.broadcast_to(moves[:, 12:], (*states.shape[:-1], 4)), np.zeros(3))
    model = np.zeros((*x.shape[:-1], 17, 17))
    model[..., :12, :16] = np.swapaxes(rates[..., :16, :] - rates[..., 16:32, :], -1, -2) / 2e-5
    model[..., :12, 16] = rates[..., 32, :]
    A, B, drift = np.split(np.asarray(expm(RELINEARISED_DT * model))[..., :12, :], [12, 16], axis=-1)
    return {"x0": error, "d": error + (drift - A @ error[..., None])[..., 0], "A": A, "B": B}


def samples(rng: np.random.Generator, count: int) -> dict[str, Array]:
    """The matrices follow from the state, so that is what is drawn, at any heading."""
    error = rng.uniform(-RANGE, RANGE, (count, 12))
    return linearised(error + np.outer(rng.uniform(0, 2 * np.pi, count), np.eye(12)[5]), error)


def controller(A: Array | wq.Box, B: Array | wq.Box, **options: Any) -> wq.Family:
    tilt = np.full(12, np.inf)
    tilt[3:5] = MOST_TILT
    limits: dict[str, Any] = {"u_min": -0.58, "u_max": 0.42, "x_min": -tilt, "x_max": tilt}
    weights = [100, 100, 100, 4, 4, 400, 4, 4, 4, 0.2, 0.2, 4]
    x0 = wq.Box(-RANGE, RANGE)
    return wq.mpc(A, B, Q=weights, R=4, horizon=10, x0=x0, first_input_only=True, **limits, **options)


def hover_model() -> wq.Model:
    A, B = np.eye(12, k=6), np.vstack([np.zeros((8, 4)), MIXER])
    A[6, 4], A[7, 3] = GRAVITY, -GRAVITY
    return wq.train(controller(A, B, dt=HOVER_DT, Qf="lqr"), tol=1e-3, iterations=2, hidden=16, finish=True)


def relinearised_model() -> wq.Model:
    drawn = samples(np.random.default_rng(0), 2000)
    A, B, d = (wq.Box(drawn[name].min(axis=0), drawn[name].max(axis=0)) for name in ("A", "B", "d"))
    family = controller(A, B, soft=1e4, disturbance=wq.Disturbance(np.eye(12), d))
    return wq.train(family, tol=1e-3, iterations=2, hidden=32, samples=samples)


def schedules(dt: float, *, turn: bool, relinearise: bool) -> dict[str, Callable[[int, Array], Array]]:
    def from_goal(t: int, x: Array) -> Array:
        """The controller regulates to zero, so it is given the state relative to the goal."""
        goal = np.zeros(12)
        goal[:3] = CORNERS[int(t * dt / SECONDS_PER_CORNER)]
        goal[5] = turn * 2 * np.pi * min(t * dt / TURN_SECONDS, 1)
        return x - goal

    def parameter(name: str, t: int, x: Array) -> Array:
        return linearised(x, from_goal(t, x))[name]

    if not relinearise:
        return {"x0": from_goal}
    return {name: partial(parameter, name) for name in ("x0", "d", "A", "B")}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turn", action="store_true", help="make a full turn on the way")
    parser.add_argument(
        "--relinearise", action="store_true", help="pass the solver a new model at every step"
    )
    parser.add_argument("--target", default="cortex-m4f")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/quadrotor"))
    options = parser.parse_args()
    model, dt = (relinearised_model(), RELINEARISED_DT) if options.relinearise else (hover_model(), HOVER_DT)
    folder = wq.generate(model, options.output, name="quadrotor")
    budget = dt / 2 if options.relinearise else 1e-3
    with wq.connect(folder, options.target) as solver:
        run = wq.simulate(
            solver,
            np.zeros(12),
            round(len(CORNERS) * SECONDS_PER_CORNER / dt),
            plant=partial(plant, dt),
            parameters=schedules(dt, turn=options.turn, relinearise=options.relinearise),
            deadline={"instructions": CLOCK * budget, "seconds": budget},
        )
    titles = ["x (m)", "y (m)", "z (m)", "roll (rad)", "pitch (rad)", "yaw (rad)"]
    titles += [f"{axis} speed (m/s)" for axis in "xyz"]
    titles += [f"{axis} rate (rad/s)" for axis in ("roll", "pitch", "yaw")]
    labels = {f"x[{k}]": title for k, title in enumerate(titles)}
    labels |= {f"u[{k}]": f"motor {k + 1}" for k in range(4)}
    run.plot(folder / "flight.png", labels=labels)
    miss = np.linalg.norm(run.states[-1, :3] - CORNERS[-1])
    print(f"{run}\nIt ends {1000 * miss:.1f} mm from the last corner. See {folder / 'flight.png'}.")
    return int(miss > 0.02 or (run.statuses != "solved").any())


if __name__ == "__main__":
    sys.exit(main())
