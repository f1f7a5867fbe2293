"""Control allocation for a vessel with four thrusters that swivel and four that are fixed.

warmqp build examples/allocation.py -o out/allocation
python examples/allocation.py out/allocation     the same, and then one solve with a failed thruster

The thrusts x, as shares of full power, minimise |J x - demand|^2 + DAMPING |x|^2 within their limits.
J follows from four angles and fills little of its box, so `samples` draws those.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

import warmqp as wq

Array = NDArray[np.float64]

AHEAD = np.array([0.6, 0.6, -0.7, -0.7, 0.9, 0.8, -1, -1])  # Where each thruster is, in half lengths.
ABEAM = np.array([-0.2, 0.2, -0.2, 0.2, 0, 0, -0.1, 0.1])
FIXED_ANGLES = np.radians([90, 90, 0, 0])  # Two tunnels in the bow, and two propellers.
DAMPING, SLEW, TOL = 0.01, 0.3, 1e-3
DEMAND = np.array([3.0, 2, 1.5])  # Surge, sway and yaw.


def effectiveness(angles: Array) -> Array:
    """J: the two forces and the torque of each thruster at full power."""
    every = np.r_[angles, FIXED_ANGLES]
    return np.array([np.cos(every), np.sin(every), AHEAD * np.sin(every) - ABEAM * np.cos(every)])


def qp(J: Array, demand: Array, low: Array, high: Array) -> tuple[Any, ...]:
    """The variables are the thrusts and then the shortfall, demand - J x, which keeps the data affine."""
    P = np.diag(np.repeat([DAMPING, 1], [8, 3]))
    A = np.block([[J, np.eye(3)], [np.eye(8, 11)]])
    return P, np.zeros(11), A, np.r_[demand, low], np.r_[demand, high]


def parameters(angles: Array, demand: Array, thrusts: Array, working: Any) -> dict[str, Array]:
    """What to pass to the solver. Each thrust stays near its last value, and a failed one is zero."""
    low, high = np.clip([thrusts - SLEW, thrusts + SLEW], -1, 1) * working
    return {"J": effectiveness(angles), "demand": demand, "low": low, "high": high}


def samples(rng: np.random.Generator, count: int) -> dict[str, Array]:
    rows = []
    for _ in range(count):
        angles, thrusts = rng.uniform(-np.pi, np.pi, 4), rng.uniform(-0.8, 0.8, 8)
        demand = np.clip(effectiveness(angles) @ thrusts + rng.normal(0, 0.4, 3), -DEMAND, DEMAND)
        rows.append(parameters(angles, demand, thrusts, rng.random(8) > 0.03))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


reach = np.vstack([np.ones((2, 8)), np.hypot(AHEAD, ABEAM)])
boxes = {
    "J": wq.Box(-reach, reach),
    "demand": wq.Box(-DEMAND, DEMAND),
    "low": wq.Box(-np.ones(8), 1 - SLEW),
    "high": wq.Box(SLEW - 1, np.ones(8)),
}
family = wq.Family(qp, boxes, outputs={"thrusts": slice(0, 8)})
build_options = {"name": "allocation", "tol": TOL, "samples": samples}

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = wq.generate(wq.train(family, tol=TOL, samples=samples), sys.argv[1], name="allocation")
    print(report := wq.validate(folder))
    given = parameters(np.radians([30, 30, 60, 60]), np.array([0.6, 0.7, 0]), np.zeros(8), np.arange(8) != 4)
    with wq.connect(folder) as solver:
        result = solver.solve(**given)
    thrusts = result.outputs["thrusts"]
    print(f"With a bow tunnel failed: {result.status}, thrusts {thrusts.round(2)}")
    print(f"They give {(given['J'] @ thrusts).round(2)} of the demand {given['demand']}.")
    sys.exit(not report.passed)
