"""Oscillating masses, from Sambharya, Hall, Amos and Stellato: 36 states, 9 inputs and a horizon of 50.

warmqp build examples/masses.py -o out/masses
"""

import numpy as np

import warmqp as wq

MASSES, DT = 18, 0.5

neighbours = np.eye(MASSES, k=1) + np.eye(MASSES, k=-1)
identity, zero = np.eye(MASSES), np.zeros((MASSES, MASSES))
actuators = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, -1], [0, 0, 1]])

# Forward Euler. The state is the positions, then the velocities.
A = np.eye(2 * MASSES) + DT * np.block(
    [[zero, identity], [neighbours - 2 * identity, 0.1 * neighbours - 2 * identity]]
)
B = DT * np.vstack([np.zeros((MASSES, 9)), np.kron(np.eye(3), actuators)])

family = wq.mpc(
    A,
    B,
    Q=0.5,
    R=0.5,
    horizon=50,
    x0=wq.Box(np.full(2 * MASSES, -2.0), np.full(2 * MASSES, 2.0)),
    u_min=-0.5,
    u_max=0.5,
    x_min=-4,
    x_max=4,
)
build_options = {"name": "masses", "tol": 1e-3}
