"""The current loop of a permanent-magnet synchronous motor at 10 kHz, in the rotor's d and q axes."""

from dataclasses import dataclass

import numpy as np
from families import Array
from varying_families import Draws, hold_each, span

import warmqp as wq
from warmqp.problem.family import qp_of

DT, HORIZON, INPUT_WEIGHT = 1e-4, 2, 0.05
TOP_SPEED = 1500.0
"""Electrical, in rad/s. There the larger references need more than the inverter has."""
VOLTS = 48 / np.sqrt(3)
"""From the hexagon's centre to a side."""
CURRENTS, REFERENCES = np.array([[-35.0, -35], [10, 35]]), np.array([[-30.0, -30], [0, 30]])
"""The least and the greatest, in amperes."""
_RESISTANCE, _INDUCTANCES, _FLUX = 0.12, np.array([0.25e-3, 0.4e-3]), 0.01


def conditions(speed: Array, angle: Array, reference: Array) -> Draws:
    """All that a controller may be told but the currents, for a batch. `d` is what the back-EMF adds."""
    impedance = _RESISTANCE * np.eye(2) + speed[:, None, None] * np.array([[0, -1], [1, 0]]) * _INDUCTANCES
    model = np.concatenate([-impedance, np.broadcast_to(np.eye(2), impedance.shape)], axis=-1)
    A, B = np.split(hold_each(model / _INDUCTANCES[:, None], DT), 2, axis=-1)
    emf = np.outer(speed, [0, _FLUX])
    # The inverter's sides stand still, so the rotor sees them turn back. Each step takes its middle angle.
    turned = angle[:, None] + np.outer(speed, DT * (np.arange(HORIZON) + 0.5))
    normals = np.radians([30, 90, 150]) - turned[..., None]
    return {
        "reference": reference,
        "input_reference": np.einsum("kij,kj->ki", impedance, reference) + emf,
        "d": -np.einsum("kij,kj->ki", B, emf),
        "A": A,
        "B": B,
        "hexagon_u": np.stack([np.cos(normals), np.sin(normals)], axis=-1),
    }


@dataclass(frozen=True)
class CurrentLoop:
    """It tracks a reference, and weighs the voltage's distance from the one that would hold that.

    speed: one to design for, which fixes the plant. Otherwise A, B and the back-EMF are set at run time.
    rotates: whether the hexagon is set at run time. A fixed one is no real inverter, and is there to compare.
    """

    speed: float | None = None
    rotates: bool = True
    tol: float = 0.02

    def at(self, speed: Array, angle: Array, reference: Array) -> Draws:
        """The `conditions`, with what this loop holds fixed."""
        told = conditions(speed if self.speed is None else np.full_like(speed, self.speed), angle, reference)
        if not self.rotates:
            told["hexagon_u"] = conditions(0 * speed, 0 * angle, reference)["hexagon_u"]
        return told

    def parameters(self, told: Draws) -> Draws:
        fixed = ["A", "B", "d"] * (self.speed is not None) + ["hexagon_u"] * (not self.rotates)
        return {name: values for name, values in told.items() if name not in fixed}

    def samples(self, rng: np.random.Generator, count: int) -> Draws:
        """The currents are left to their box."""
        speed, angle = rng.uniform(-TOP_SPEED, TOP_SPEED, count), rng.uniform(0, 2 * np.pi, count)
        return self.parameters(self.at(speed, angle, rng.uniform(REFERENCES[0], REFERENCES[1], (count, 2))))

    def draw(self, count: int, seed: int) -> Array:
        rng = np.random.default_rng(seed)
        drawn = self.samples(rng, count) | {"x0": rng.uniform(CURRENTS[0], CURRENTS[1], (count, 2))}
        return qp_of(self.family()).pack(drawn)[0]

    def family(self) -> wq.Family:
        speed, angle, d, q = (
            axis.ravel()
            for axis in np.meshgrid(
                np.linspace(-TOP_SPEED, TOP_SPEED, 21), np.linspace(0, 2 * np.pi, 37), *REFERENCES.T
            )
        )
        grid = self.at(speed, angle, np.c_[d, q])
        given: dict[str, Array | wq.Box] = {name: values[0] for name, values in grid.items()}
        given |= {name: wq.Box(*span(values)) for name, values in self.parameters(grid).items()}
        return wq.mpc(
            given["A"],
            given["B"],
            Q=1,
            R=INPUT_WEIGHT,
            horizon=HORIZON,
            x0=wq.Box(*CURRENTS),
            tracking=wq.Tracking(reference=given["reference"], input_reference=given["input_reference"]),
            disturbance=wq.Disturbance(np.eye(2), given["d"]),
            constraints=[wq.Constraint(u=given["hexagon_u"], low=-VOLTS, high=VOLTS, name="hexagon")],
            first_input_only=True,
        )
