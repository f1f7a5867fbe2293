"""Fly a 35 g quadrotor round a square, with the generated controller on an emulated Cortex-M4F.

The controller knows only the model linearised at hover. The plant is the rigid body, with drag and a gust.
The state is position, (roll, pitch, yaw), and the rates of those six. Inputs are thrusts relative to hover.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import warmqp as wq

Array = NDArray[np.float64]

DT, GRAVITY, DRAG, MOST_TILT = 0.02, 9.81, 0.3, 0.35
MIXER = np.array([[4.2], [288], [288], [4]]) * [[1, 1, 1, 1], [-1, -1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1]]
"""From the four thrusts to the upward acceleration and the three angular ones."""
INERTIA = np.array([1.66e-5, 1.66e-5, 2.93e-5])
CORNERS = np.array([[0.5, 0, 0.3], [0.5, 0.5, 0.3], [0, 0.5, 0.3], [0, 0, 0]])
STEPS_PER_CORNER = 100
DEADLINE = {"instructions": 168_000, "seconds": 1e-3}
"""A millisecond of a 168 MHz chip if each instruction took one cycle, which real ones exceed."""


def controller() -> wq.Family:
    A, B = np.eye(12, k=6), np.vstack([np.zeros((8, 4)), MIXER])
    A[6, 4], A[7, 3] = GRAVITY, -GRAVITY
    tilt = np.full(12, np.inf)
    tilt[3:5] = MOST_TILT
    box = np.array([0.6, 0.6, 0.5, 0.35, 0.35, 0.2, 1, 1, 1, 3, 3, 1])
    return wq.mpc(
        A,
        B,
        dt=DT,
        Q=[100, 100, 100, 4, 4, 400, 4, 4, 4, 0.2, 0.2, 4],
        R=4,
        Qf="lqr",
        horizon=10,
        x0=wq.Box(-box, box),
        u_min=-0.58,
        u_max=0.42,
        x_min=-tilt,
        x_max=tilt,
        first_input_only=True,
    )


def derivative(x: Array, u: Array, wind: Array) -> Array:
    (roll, pitch, _), velocity, spin = x[3:6], x[6:9], x[9:]
    lift, *turning = MIXER @ u
    thrust = Rotation.from_euler("xyz", x[3:6]).apply([0, 0, GRAVITY + lift])
    across = spin[1] * np.sin(roll) + spin[2] * np.cos(roll)
    angle_rates = [
        spin[0] + across * np.tan(pitch),
        spin[1] * np.cos(roll) - spin[2] * np.sin(roll),
        across / np.cos(pitch),
    ]
    acceleration = thrust - [0, 0, GRAVITY] - DRAG * (velocity - wind)
    return np.concatenate(
        [velocity, angle_rates, acceleration, turning - np.cross(spin, INERTIA * spin) / INERTIA]
    )


def plant(t: int, x: Array, u: Array) -> Array:
    wind = np.array([0.0, 4.0 * (260 <= t < 280), 0.0])
    return np.asarray(solve_ivp(lambda _, state: derivative(state, u, wind), (0, DT), x, rtol=1e-8).y[:, -1])


def from_corner(t: int, x: Array) -> Array:
    """The controller regulates to zero, so it is given the position relative to the next corner."""
    return np.concatenate([x[:3] - CORNERS[t // STEPS_PER_CORNER], x[3:]])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--target", default="cortex-m4f")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/quadrotor"))
    options = parser.parse_args()
    model = wq.train(controller(), tol=1e-3, iterations=2, hidden=16, finish=True)
    folder = wq.generate(model, options.output, name="quadrotor")
    with wq.connect(folder, options.target) as solver:
        steps = len(CORNERS) * STEPS_PER_CORNER
        run = wq.simulate(
            solver, np.zeros(12), steps, plant=plant, parameters={"x0": from_corner}, deadline=DEADLINE
        )
    titles = ["x (m)", "y (m)", "z (m)", "roll (rad)", "pitch (rad)", "yaw (rad)"]
    titles += [f"{axis} speed (m/s)" for axis in "xyz"] + [
        f"{axis} rate (rad/s)" for axis in ("roll", "pitch", "yaw")
    ]
    labels = {f"x[{k}]": title for k, title in enumerate(titles)} | {
        f"u[{k}]": f"motor {k + 1}" for k in range(4)
    }
    run.plot(folder / "flight.png", labels=labels)
    miss = np.linalg.norm(run.states[-1, :3] - CORNERS[-1])
    print(f"{run}\nIt ends {1000 * miss:.1f} mm from the last corner. See {folder / 'flight.png'}.")
    return int(miss > 0.02 or (run.statuses != "solved").any())


if __name__ == "__main__":
    sys.exit(main())
