"""Three small least-squares families, whose matrix, target and bounds are new on every call."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from families import Array, Sampler
from scipy.spatial.transform import Rotation
from varying_families import Draws, Range

import warmqp as wq


class Terms(NamedTuple):
    """One instance's matrix, target and bounds on x."""

    J: Array
    e: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class LeastSquares:
    """Minimise |W (J x - e)|^2 + damping |x|^2, with low <= x <= high and rows x <= 0.

    ranges: the least and the greatest of each parameter, in the order of `ctl_params`.
    weights: the diagonal of W.
    terms: takes the parameters by name, and is affine in them.
    samples: draws every parameter.
    """

    ranges: Mapping[str, Range]
    weights: Array
    damping: float
    rows: Array
    tol: float
    terms: Callable[..., Terms] = field(repr=False)
    samples: Sampler = field(repr=False)

    def family(self) -> wq.Family:
        """The variables are x and then the residual e - J x, which keeps the data affine in J."""
        (count, n), k = self.rows.shape, self.weights.size
        P = 2 * np.diag(np.r_[np.full(n, self.damping), self.weights**2])

        def qp(**parameters: Array) -> tuple[Any, ...]:
            J, e, low, high = self.terms(**parameters)
            A = np.block([[J, np.eye(k)], [np.eye(n, n + k)], [self.rows, np.zeros((count, k))]])
            l, u = np.r_[e, low, np.full(count, -np.inf)], np.r_[e, high, np.zeros(count)]
            return P, np.zeros(n + k), A, l, u

        boxes = {name: wq.Box(*ends) for name, ends in self.ranges.items()}
        return wq.Family(qp, boxes, outputs={"x": slice(0, n)})

    def draw(self, count: int, seed: int) -> Array:
        """(count, parameters), each row laid out as `ctl_params` is."""
        drawn = self.samples(np.random.default_rng(seed), count)
        return np.hstack([drawn[name].reshape(count, -1) for name in self.ranges])


_LINKS = np.array([[0, 0, 0.34], [0, 0, 0.4], [0, 0, 0.4], [0.06, 0, 0.2]])
"""From the base to the shoulder, the elbow, the wrist and the tool's tip, in metres, with the arm upright."""
_TRAVEL = np.radians([170, 120, 170, 120, 170, 120, 175])
_JOINT_SPEED = np.radians([85, 85, 100, 75, 130, 135, 135])
_BRAKING_TIME, _TIP_SPEED, _STRETCHED_SHARE = 0.5, 1.5, 0.2


def arm_jacobian(angles: Array) -> Array:
    """(count, 3, 7): the tip's velocity by each joint's. The joints roll and pitch by turns."""
    frame, point = Rotation.identity(len(angles)), np.zeros((len(angles), 3))
    axes, pivots = [], []
    for joint, angle in enumerate(angles.T):
        axis = np.eye(3)[1 if joint % 2 else 2]
        axes.append(frame.apply(axis))
        pivots.append(point)
        frame = frame * Rotation.from_rotvec(np.outer(angle, axis))
        if joint % 2 == 0:
            point = point + frame.apply(_LINKS[joint // 2])
    return np.cross(axes, point - np.array(pivots)).transpose(1, 2, 0)


def _arm_samples(rng: np.random.Generator, count: int) -> Draws:
    angles = rng.uniform(-_TRAVEL, _TRAVEL, (count, 7))
    # With the elbow straight and the tip in line with it, no joint moves the tip along the arm.
    straight = np.array([0, -np.arctan2(_LINKS[3, 0], _LINKS[3, 2]), 0])
    nearly = straight + 10 ** rng.uniform(-3, -1, (count, 1)) * rng.standard_normal((count, 3))
    stretched = rng.random((count, 1)) < _STRETCHED_SHARE
    angles[:, [3, 5, 6]] = np.where(stretched, nearly, angles[:, [3, 5, 6]])
    heading = rng.standard_normal((count, 3))
    heading /= np.linalg.norm(heading, axis=1, keepdims=True)
    return {
        "J": arm_jacobian(angles),
        "e": rng.uniform(0, _TIP_SPEED, (count, 1)) * heading,
        "low": np.maximum(-_JOINT_SPEED, (-_TRAVEL - angles) / _BRAKING_TIME),
        "high": np.minimum(_JOINT_SPEED, (_TRAVEL - angles) / _BRAKING_TIME),
    }


def _arm() -> LeastSquares:
    """The joint speeds (rad/s) that move a seven-joint arm's tip at e (m/s). A joint slows near its limit."""
    lengths = np.linalg.norm(_LINKS, axis=1)
    reach = np.tile([lengths[first:].sum() for first in (1, 1, 2, 2, 3, 3, 3)], (3, 1))
    ranges = {
        "J": (-reach, reach),
        "e": (np.full(3, -_TIP_SPEED), np.full(3, _TIP_SPEED)),
        "low": (-_JOINT_SPEED, np.zeros(7)),
        "high": (np.zeros(7), _JOINT_SPEED),
    }
    return LeastSquares(ranges, np.ones(3), 0.01, np.zeros((0, 7)), 1e-3, Terms, _arm_samples)


_STANCE = np.array([[0.2, 0.13, -0.3], [0.2, -0.13, -0.3], [-0.2, 0.13, -0.3], [-0.2, -0.13, -0.3]])
_STRIDE = np.array([0.12, 0.05, 0.04])
_FRICTION, _FOOT_FORCE = 0.6, 160.0
_WEIGHT, _PUSH = np.array([0, 0, 150.0, 0, 0, 0]), np.array([60.0, 40, 60, 8, 10, 5])
_GAITS = np.array(
    [
        [1.0, 0, 0, 0, 0],
        [0.8, 0, 0.5, 0.75, 0.25],
        [0.6, 0, 0.5, 0.5, 0],
        [0.55, 0, 0.5, 0, 0.5],
        [0.4, 0, 0, 0.5, 0.5],
    ]
)
"""Standing, a walk, a trot, a pace and a bound: the share of a cycle on the ground, and each foot's phase."""


def _feet_terms(feet: Array, e: Array, limit: Array) -> Terms:
    J = np.hstack([np.vstack([np.eye(3), np.cross(np.eye(3), foot)]) for foot in feet])
    low, high = (
        np.outer(limit, each).ravel() for each in ([-_FRICTION, -_FRICTION, 0], [_FRICTION, _FRICTION, 1])
    )
    return Terms(J, e, low, high)


def _feet_samples(rng: np.random.Generator, count: int) -> Draws:
    gait = rng.choice(_GAITS, count)
    on_ground = (rng.random((count, 1)) + gait[:, 1:]) % 1 < gait[:, :1]
    return {
        "feet": _STANCE + rng.uniform(-_STRIDE, _STRIDE, (count, 4, 3)),
        "e": _WEIGHT + rng.uniform(-_PUSH, _PUSH, (count, 6)),
        "limit": _FOOT_FORCE * on_ground,
    }


def _feet() -> LeastSquares:
    """The forces (N) on a 15 kg quadruped's feet that give its body the force and torque e.

    `feet` are their places about the centre of mass. A foot in the air has a `limit` of zero.
    """
    ranges = {
        "feet": (_STANCE - _STRIDE, _STANCE + _STRIDE),
        "e": (_WEIGHT - _PUSH, _WEIGHT + _PUSH),
        "limit": (np.zeros(4), np.full(4, _FOOT_FORCE)),
    }
    pyramid = np.c_[np.vstack([np.eye(2), -np.eye(2)]), np.full(4, -_FRICTION)]
    weights, rows = np.array([1.0, 1, 1, 4, 4, 4]), np.kron(np.eye(4), pyramid).astype(np.float64)
    return LeastSquares(ranges, weights, 0.01, rows, 0.1, _feet_terms, _feet_samples)


_ROTORS = np.array([[0.35, -0.4, 0], [0.35, 0.4, 0], [-0.35, -0.4, 0], [-0.35, 0.4, 0]])
"""Forward, right and down from the centre of mass, in metres. The front two tilt."""
_DRAG_TORQUE = 0.02 * np.array([1, -1, -1, 1])
_THRUST, _TILT, _AIRSPEED = 20.0, np.pi / 2, 22.0
_INERTIA = np.array([5.0, 5.0, 0.6, 0.5, 1.0])
_SURFACES = np.array([[14.0, -14, 0.8, -0.8], [-1.5, -1.5, -6, -6], [-0.7, 0.7, 4, -4]])
"""The torques (N m) of two ailerons and two ruddervators, over their whole travel at the top airspeed."""
_SLEW = np.repeat([0.2, 0.05, 0.15], [4, 2, 4])
"""How far a rotor, a tilt servo and a surface can move in one step, as a share of its travel."""
_DEMAND, _FAILED_SHARE = np.array([0.5, 1.5, 4, 4, 1]), 0.1


def _effectiveness(positions: Array, airspeed: Array) -> Array:
    """(count, 5, 10): the accelerations forward, down, in roll, pitch and yaw, by each actuator's move."""
    tilt = _TILT * np.pad(positions[:, 4:6], ((0, 0), (0, 2)))

    def wrench(angle: Array) -> Array:
        force = _THRUST * np.stack([np.sin(angle), np.zeros_like(angle), -np.cos(angle)], axis=-1)
        torque = np.cross(_ROTORS, force) + _DRAG_TORQUE[:, None] * force
        return np.concatenate([force[..., ::2], torque], axis=-1).transpose(0, 2, 1)

    by_tilt = (_TILT * positions[:, None, :4] * wrench(tilt + np.pi / 2))[..., :2]
    by_surface = (airspeed[:, None, None] / _AIRSPEED) ** 2 * np.pad(_SURFACES, ((2, 0), (0, 0)))
    return np.asarray(np.concatenate([wrench(tilt), by_tilt, by_surface], axis=-1) / _INERTIA[:, None])


def _flight(rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    """The actuators' positions, from 0 to 1, and the airspeed, from hover to cruise."""
    progress = rng.random((count, 1))
    trim = np.hstack([np.full((count, 2), 0.6), np.tile(0.6 - 0.6 * progress, 2), np.tile(progress, 2)])
    trim = np.pad(trim, ((0, 0), (0, 4)), constant_values=0.5)
    positions = np.clip(trim + np.repeat([0.15, 0.03, 0.2], [4, 2, 4]) * rng.normal(size=(count, 10)), 0, 1)
    return positions, _AIRSPEED * np.clip(progress[:, 0] + rng.normal(0, 0.1, count), 0, 1)


def _allocation() -> LeastSquares:
    """The moves of a 5 kg tilt-rotor's four rotors, two tilt servos and four surfaces, in shares of travel.

    e is the change of acceleration that is asked for. A failed actuator's bounds are both zero.
    """
    grid = _effectiveness(*_flight(np.random.default_rng(0), 10_000))
    least, most = grid.min(axis=0), grid.max(axis=0)
    varies, margin = most > least, 0.05 * (most - least)

    def terms(J: Array, e: Array, low: Array, high: Array) -> Terms:
        whole = least.copy()
        whole[varies] = J
        return Terms(whole, e, low, high)

    def samples(rng: np.random.Generator, count: int) -> Draws:
        positions, airspeed = _flight(rng, count)
        failed = (rng.random((count, 1)) < _FAILED_SHARE) & (rng.integers(0, 10, (count, 1)) == range(10))
        return {
            "J": _effectiveness(positions, airspeed)[:, varies],
            "e": rng.random((count, 1)) * rng.uniform(-_DEMAND, _DEMAND, (count, 5)),
            "low": np.where(failed, 0, np.maximum(-_SLEW, -positions)),
            "high": np.where(failed, 0, np.minimum(_SLEW, 1 - positions)),
        }

    ranges = {
        "J": ((least - margin)[varies], (most + margin)[varies]),
        "e": (-_DEMAND, _DEMAND),
        "low": (-_SLEW, np.zeros(10)),
        "high": (np.zeros(10), _SLEW),
    }
    return LeastSquares(ranges, np.array([1, 1, 1, 1, 0.5]), 1.0, np.zeros((0, 10)), 1e-3, terms, samples)


LEAST_SQUARES = {"arm": _arm(), "feet": _feet(), "allocation": _allocation()}
