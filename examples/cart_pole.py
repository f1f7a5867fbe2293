"""Swings a pole up on a cart, from readings of the cart's position and the pole's angle alone.

Run it, or build it: warmqp build examples/cart_pole.py -o out --target cortex-m4f
"""

import tempfile
from typing import Any

import numpy as np

import warmqp as wq

CART, LENGTH, GRAVITY, DT = 1.0, 0.5, 9.81, 0.05


def cart_pole(x: Any, u: Any, bob: Any) -> list[Any]:
    """The angle is from the top, and `bob` is the mass at the pole's end."""
    _, angle, speed, turning = x
    sin, cos = np.sin(angle), np.cos(angle)
    push = (u[0] + bob * sin * (LENGTH * turning**2 - GRAVITY * cos)) / (CART + bob * sin**2)
    return [speed, turning, push, (GRAVITY * sin - push * cos) / LENGTH]


family = wq.mpc(
    wq.Dynamics(cart_pole, parameters={"bob": wq.Box(0.05, 0.2)}),
    dt=DT,
    horizon=25,
    Q=[10, 10, 0.1, 0.1],
    Qf="lqr",
    R=0.02,
    x0=wq.Box([-0.6, -0.6, -3, -8], [0.6, 4, 3, 8]),
    u_min=-15,
    u_max=15,
    x_min=[-0.8, -np.inf, -np.inf, -np.inf],
    x_max=[0.8, np.inf, np.inf, np.inf],
    soft=1e4,
    observer=wq.Observer(C=np.eye(2, 4), measurement_noise=[1e-6, 1e-5]),
    first_input_only=True,
    names={"x": ["position", "angle", "speed", "turning"], "u": "force"},
    units={"x": ["m", "rad", "m/s", "rad/s"], "u": "N"},
)
build_options = {"name": "pole", "max_instructions": "least"}


def main() -> None:
    model = wq.train(family, max_instructions="least")
    noise = np.random.default_rng(0).normal(0, [1e-3, 3e-3], (100, 2))
    with tempfile.TemporaryDirectory() as folder, wq.connect(wq.generate(model, folder)) as solver:
        run = wq.simulate(solver, [0, np.pi, 0, 0], 100, parameters={"bob": 0.1}, noise=noise)
    down = np.flatnonzero(np.abs(run.states[:, 1]) > 0.1)
    print(f"The cap is {model.summary()['max_instructions']:,} instructions.")
    print(f"The pole is up after {DT * (down[-1] + 1):.2f} s.")
    print(f"The cart went {np.abs(run.states[:, 0]).max():.2f} m from the middle, of 0.8 m.")


if __name__ == "__main__":
    main()
