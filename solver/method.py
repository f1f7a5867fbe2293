"""What training decides: how a solve starts, steps and stops."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol

import numpy as np

from ..problem.arrays import Array, Indices
from ..problem.qp import ParametricQP
from .layer import Layer


class Form(Protocol):
    """A family, arranged for one kind of linear algebra. Each stage looks up its own part by `name`."""

    name: ClassVar[str]

    @property
    def iterates_to_optimum(self) -> bool:
        """Whether the iterations would get there with no finish."""

    def later_rows(self, qp: ParametricQP) -> Indices:
        """As `WarmStart` has them."""


def box_with_margin(qp: ParametricQP, margin: float) -> tuple[Array, Array]:
    return qp.low - margin * (qp.high - qp.low), qp.high + margin * (qp.high - qp.low)


@dataclass(frozen=True)
class Predictor:
    """The warm start, from theta clamped to its box and a margin. All scaling is folded into the weights.

    hidden: ReLU layers.
    output: reads theta if `direct`, followed by the last hidden layer if there is one.
    gain: each row also starts at this multiple of its violation with no constraint pushing.
    primal_dual: the output is a guess (x, y), to be turned into a state, as in the paper. Sparse form only.
    margin: how far beyond the box it was trained, as a share of the box's width.
    """

    hidden: tuple[Layer, ...]
    output: Layer
    direct: bool
    gain: Array
    primal_dual: bool = False
    margin: float = 0.0

    def at(self, qp: ParametricQP, theta: Array) -> Array:
        return self(np.clip(theta, *box_with_margin(qp, self.margin)))

    def __call__(self, clamped: Array) -> Array:
        features = clamped
        for layer in self.hidden:
            features = np.maximum(layer(features), 0.0)
        parts = [clamped[..., :0]] + [clamped] * self.direct + [features] * bool(self.hidden)
        return self.output(np.concatenate(parts, axis=-1))

    def inputs(self, p: int) -> Indices:
        """The entries of theta that it is given: all, unless that would be many that it has no weight for."""
        readers = [layer.weights for layer in self.hidden[:1]] + [self.output.weights[:, :p]] * self.direct
        used = np.flatnonzero(np.vstack([np.zeros(p), *readers]).any(axis=0))
        return used if 0 < used.size < p - 4 else np.arange(p)

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(layer.bias.size for layer in self.hidden)


@dataclass(frozen=True)
class Steps:
    """rho: one for each iterated row. sigma: one for each variable of the sparse form.
    alpha: the relaxation of each entry of the state. Any values between 0 and 2 converge.
    """

    rho: Array
    sigma: Array
    alpha: Array


@dataclass(frozen=True)
class Stopping:
    """iterations: how many are run, at most.
    early: whether the sparse form stops at the first of its checks that passes.
    finish_steps: the cap on the finish's steps, or zero for none. The sparse form has only the polish.
        For a nonlinear plant, it is the cap on the Riccati passes.
    threshold: "solved" needs the residual, or that finish's estimate of the error in v, to be within this. In
        the sparse form with a polish, it only says when the iterations hand over.
    calibrated: the threshold was measured on samples and not derived, so it is tightened outside the box.
    retunes: after each check that fails, the sparse form fits rho to the active rows, and refactors.
    polish_steps: the cap on the steps of the polish, or zero for none.
    max_instructions: the cap that the C's meter enforces, or zero for no meter.
    recentres: in float32, the dense finish goes on about a point that rounding keeps it from being sure of.
    truncates: it stops after its iterations, whatever they reach, and the next call goes on from there.
    """

    iterations: int
    early: bool
    finish_steps: int
    threshold: float
    calibrated: bool
    retunes: bool = False
    polish_steps: int = 0
    max_instructions: int = 0
    recentres: bool = False
    truncates: bool = False


@dataclass(frozen=True)
class WarmStart:
    """When a solve starts from the last solution, and not from the network: see wq_warm_start.h.

    nearness: a weight for each entry of theta. It must be within a distance of 1 of where it was, or of where
        it was expected next.
    successor: from the first `inputs` outputs and then the first entries of theta, where the first of those
        are expected next. It has no rows unless the family is of a plant.
    later: for each row, the same a step later, or else itself. Empty unless the form keeps a set of rows.
    """

    nearness: Array
    successor: Layer
    inputs: int
    later: Indices


OUTSIDE_TIGHTENING = 0.1
"""Outside the box no sample vouches for a calibrated threshold, so it is multiplied by this."""

_BY_HAND = Stopping(1, False, 0, 0.0, True)


@dataclass(frozen=True)
class Method:
    """compact: the C is built for size, to fit a budget of flash that it would otherwise miss.
    warm_start: with None, the last solution is always the start, as it is.
    softness: how far each of the form's rows gives way for a unit of force, once a controller's problem has
        proved infeasible. It is zero for the limits on the inputs. If it is empty, nothing is softened.
    """

    form: Form
    predictor: Predictor
    steps: Steps
    stopping: Stopping
    compact: bool = False
    warm_start: WarmStart | None = None
    softness: Array = field(default_factory=lambda: np.zeros(0))

    def stopped(self, **changes: Any) -> "Method":
        """With these changes to `stopping`."""
        return replace(self, stopping=replace(self.stopping, **changes))

    @property
    def finishes(self) -> bool:
        stopping = self.stopping
        return (stopping.finish_steps > 0 or stopping.polish_steps > 0) and not stopping.truncates


def cold_predictor(size: int, rows: int) -> Predictor:
    """No learning: a state of zero, which in the dense form is the unconstrained solution."""
    return Predictor((), Layer(np.zeros((size, 0)), np.zeros(size)), False, np.zeros(rows))


def first_steps(rows: int) -> Steps:
    """What training starts from, in a form whose state has an entry for each iterated row."""
    return Steps(np.ones(rows), np.zeros(0), np.full(rows, 1.5))


def unlearned(form: Form, steps: Steps, stopping: Stopping = _BY_HAND) -> Method:
    """A cold start with these step sizes. By default it is for iterating by hand."""
    return Method(form, cold_predictor(steps.alpha.size, steps.rho.size), steps, stopping)
