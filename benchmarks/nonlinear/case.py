"""A nonlinear control problem as plain data, with the closed loops that it is judged on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from families import Array

import warmqp as wq

TUNING_SEED, REPORTED_SEED = 1, 2
RUNS = {TUNING_SEED: 5, REPORTED_SEED: 10}


@dataclass(frozen=True)
class Run:
    """signals: the reference and the dynamics' parameters, as a solver takes them, with a row for each step.

    u_prev: the input that was applied before the run began.
    """

    x0: Array
    u_prev: Array
    steps: int
    signals: Mapping[str, Array] = field(default_factory=dict)

    def at(self, step: int) -> dict[str, Array]:
        return {name: values[step] for name, values in self.signals.items()}


@dataclass(frozen=True)
class Obstacle:
    """A disc in the plane of the first two states."""

    centre: tuple[float, float]
    radius: float

    def distance(self, x: Any, u: Any) -> Any:
        return np.sqrt((x[0] - self.centre[0]) ** 2 + (x[1] - self.centre[1]) ** 2)


@dataclass(frozen=True, kw_only=True)
class Case:
    """The names are those of `wq.mpc`. Weights are diagonals, and the input that R favours is `u_rest`.

    f: the state's derivative. Each of its `parameters` is a scalar.
    tracked: the states that Q and Qf weigh, or None for all.
    reference: the box of one step's reference, or None for zero.
    preview: the parameters, and perhaps "reference", that have a row for each step.
    soft: the price of the states' bounds and of the obstacle.
    upright: for a swing-up, the state that is the angle from the top.
    """

    f: Callable[..., list[Any]] = field(repr=False)
    draw: Callable[["Case", np.random.Generator], Run] = field(repr=False)
    dt: float
    horizon: int
    Q: Sequence[float]
    Qf: Sequence[float]
    R: Sequence[float]
    x0: wq.Box
    u_min: Sequence[float]
    u_max: Sequence[float]
    u_rest: Sequence[float]
    x_min: Sequence[float] | None = None
    x_max: Sequence[float] | None = None
    obstacle: Obstacle | None = None
    soft: float = 0.0
    du_weight: Sequence[float] | None = None
    du_max: Sequence[float] | None = None
    tracked: Sequence[int] | None = None
    reference: wq.Box | None = None
    parameters: Mapping[str, wq.Box] = field(default_factory=dict)
    preview: Sequence[str] = ()
    upright: int | None = None

    @property
    def nx(self) -> int:
        return self.x0.low.size

    @property
    def nu(self) -> int:
        return len(self.R)

    @property
    def C(self) -> Array:
        return np.eye(self.nx)[list(self.tracked or range(self.nx))]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of what a solver is given at each step."""
        shapes = {"x0": (self.nx,), "u_prev": (self.nu,)} if self.du_weight else {"x0": (self.nx,)}
        boxes = {"reference": self.reference, **self.parameters}
        return {**shapes} | {
            name: (self.horizon,) * (name in self.preview) + box.shape for name, box in boxes.items() if box
        }

    def runs(self, seed: int) -> list[Run]:
        rng = np.random.default_rng(seed)
        return [self.draw(self, rng) for _ in range(RUNS[seed])]

    def family(self) -> wq.Family:
        previewed = [name for name in self.preview if name in self.parameters]
        tracking = wq.Tracking(
            C=self.C,
            reference=self.reference,
            input_reference=self.u_rest,
            preview="reference" in self.preview,
        )
        rates, constraints = None, []
        if self.du_weight:
            du_min = None if self.du_max is None else np.negative(self.du_max)
            rates = wq.Rates(weight=self.du_weight, du_min=du_min, du_max=self.du_max)
        if disc := self.obstacle:
            constraints.append(wq.Constraint(function=disc.distance, low=disc.radius, soft=self.soft))
        return wq.mpc(
            wq.Dynamics(self.f, parameters=self.parameters, preview=previewed),
            dt=self.dt,
            horizon=self.horizon,
            Q=self.Q,
            R=self.R,
            Qf=self.Qf,
            x0=self.x0,
            u_min=self.u_min,
            u_max=self.u_max,
            x_min=self.x_min,
            x_max=self.x_max,
            soft=self.soft if self.x_min or self.x_max else None,
            rates=rates,
            tracking=tracking,
            constraints=constraints,
            first_input_only=True,
        )
