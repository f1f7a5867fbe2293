"""The five MPC families on which warmqp and its peers are compared."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, solve_discrete_are

import warmqp as wq
from warmqp.problem.family import qp_of

Array = NDArray[np.float64]
Sampler = Callable[[np.random.Generator, int], dict[str, Array]]
Cap = int | Literal["least"] | None


class Problem(Protocol):
    """What a comparison from cold needs to know of a family. `draw` gives rows of parameters."""

    @property
    def tol(self) -> float: ...

    @property
    def samples(self) -> Sampler | None: ...

    def family(self) -> wq.Family: ...

    def draw(self, count: int, seed: int) -> Array: ...


@dataclass(frozen=True)
class Benchmark:
    """A discrete-time regulator. x0 is uniform in plus or minus `box`; states keep within `x_max` of zero."""

    A: Array
    B: Array
    Q: Array
    R: Array
    Qf: Array
    u_min: float
    u_max: float
    x_max: Array
    box: Array
    tol: float
    horizon: int = 10
    first_input_only: bool = field(default=False, repr=False)
    samples: ClassVar[None] = None

    def family(self) -> wq.Family:
        return wq.mpc(
            self.A,
            self.B,
            Q=self.Q,
            R=self.R,
            Qf=self.Qf,
            horizon=self.horizon,
            x0=wq.Box(-self.box, self.box),
            u_min=self.u_min,
            u_max=self.u_max,
            x_min=-self.x_max,
            x_max=self.x_max,
            first_input_only=self.first_input_only,
        )

    def draw(self, count: int, seed: int) -> Array:
        return np.random.default_rng(seed).uniform(-self.box, self.box, (count, self.box.size))


def hold(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    nx, nu = B.shape
    step = np.asarray(expm(dt * np.block([[A, B], [np.zeros((nu, nx + nu))]])), dtype=np.float64)
    return step[:nx, :nx], step[:nx, nx:]


def _masses() -> Benchmark:
    springs = np.eye(6, k=1) + np.eye(6, k=-1) - 2 * np.eye(6)
    forces = np.zeros((12, 3))
    for j, (pushed, pulled) in enumerate([(0, 1), (2, 4), (3, 5)]):
        forces[6 + pushed, j], forces[6 + pulled, j] = 1, -1
    A, B = hold(np.block([[np.zeros((6, 6)), np.eye(6)], [springs, np.zeros((6, 6))]]), forces, 0.5)
    return Benchmark(
        A, B, np.eye(12), np.eye(3), np.eye(12), -0.5, 0.5, np.full(12, np.inf), np.ones(12), 1e-3
    )


def _aircraft() -> Benchmark:
    """The AFTI-16, which is unstable in open loop."""
    A = [[-0.0151, -60.5651, 0, -32.174], [-0.0001, -1.3411, 0.9929, 0], [0.00018, 43.2541, -0.86939, 0]]
    B = [[-2.516, -13.136], [-0.1689, -0.2514], [-17.251, -1.5766], [0, 0]]
    Ad, Bd = hold(np.array([*A, [0, 0, 1, 0]]), np.array(B), 0.05)
    Q, x_max = np.diag([1e-4, 100, 1e-3, 100]), np.array([np.inf, 0.5, np.inf, 100])
    return Benchmark(Ad, Bd, Q, 0.01 * np.eye(2), Q, -25, 25, x_max, np.array([20, 0.5, 5, 10]), 0.05)


def _quadrotor() -> Benchmark:
    """35 g, at hover. The state is position, (roll, pitch, yaw), and the rates of those six."""
    A, B = np.eye(12, k=6), np.zeros((12, 4))
    A[6, 4], A[7, 3] = 9.81, -9.81
    mixer = np.array([[1, 1, 1, 1], [-1, -1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1]])
    B[8:] = np.array([[4.2], [288], [288], [4]]) * mixer
    Ad, Bd = hold(A, B, 0.02)
    Q, R = np.diag([100.0, 100, 100, 4, 4, 400, 4, 4, 4, 2, 2, 4]), 4 * np.eye(4)
    x_max = np.full(12, np.inf)
    x_max[3:5] = 0.35
    Qf = np.asarray(solve_discrete_are(Ad, Bd, Q, R), dtype=np.float64)
    return Benchmark(Ad, Bd, Q, R, Qf, -0.58, 0.42, x_max, np.repeat([0.5, 0.3, 0.5, 1.0], 3), 1e-3)


BENCHMARKS = {
    "masses_inputs": _masses(),
    "masses": replace(_masses(), x_max=np.full(12, 4.0)),
    "masses_tight": replace(_masses(), x_max=np.full(12, 1.5)),
    "aircraft": _aircraft(),
    "quadrotor": _quadrotor(),
}


def stored_model(name: str, folder: Path) -> wq.Model:
    """The family's model with default settings."""
    return model_at(folder / f"{name}.npz", BENCHMARKS[name])


def kept_model(path: Path, train: Callable[[], wq.Model]) -> wq.Model:
    """It is trained and saved if `path` does not have it."""
    if not path.exists():
        began = time.monotonic()
        train().save(path)
        print(f"Trained {path.stem} in {time.monotonic() - began:.0f} s.", file=sys.stderr)
    return wq.load(path)


def model_at(path: Path, problem: Problem, cap: Cap = None) -> wq.Model:
    family, name, samples = problem.family(), path.stem, problem.samples
    model = kept_model(path, lambda: wq.train(family, tol=problem.tol, samples=samples, max_instructions=cap))
    high = qp_of(family).high
    if model.tol != problem.tol or model.qp.p != high.size or not np.allclose(model.qp.high, high, 1e-9, 0):
        raise wq.WarmQPError(f"{path} is not a model of {name}. Move it away, and one will be trained.")
    return model
