"""Where parameter values come from: the boxes, a log, or the user's sampler.

Training, selection and the held-out set never share a value.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.qp import Parameter, ParametricQP
from ..problem.sample_rows import completed

TRAINING, SELECTION, HELD_OUT, DEADLINE = range(4)

_FEWEST_LOGGED = 10
_HASHED = 1000
_MOST_HELD_OUT = 10_000
_HELD_OUT_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Samples:
    """qp: with its boxes widened to hold the user's samples. `draw(purpose, count)` gives (count, p)."""

    qp: ParametricQP
    source: str
    draw: Callable[[int, int], Array]
    held_out: Array | None

    @property
    def digest(self) -> str:
        """It is the same for the same boxes, log or sampler, and seed."""
        return hashlib.sha256(self.draw(TRAINING, _HASHED).tobytes()).hexdigest()[:16]


def stream(seed: int, *purpose: int) -> np.random.Generator:
    """The spawn key keeps these streams apart from any that a user or validation seeds with a number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x7761, *purpose)))


def open_samples(qp: ParametricQP, given: Any, seed: int) -> Samples:
    if given is None:
        return Samples(
            qp, "box", lambda purpose, count: completed(qp, {}, stream(seed, purpose), count), None
        )
    if callable(given):

        def draw(purpose: int, count: int) -> Array:
            rng = stream(seed, purpose)
            return completed(qp, _called(given, rng, count), rng, count)

        held_out = draw(HELD_OUT, int(np.clip(_HELD_OUT_ENTRIES // qp.p, 1000, _MOST_HELD_OUT)))
        return Samples(_widened(qp, draw(TRAINING, len(held_out))), "function", draw, held_out)
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            'samples must be logged values, as in {"x0": array}, or a function (rng, count) of them.'
        )
    rng = stream(seed, HELD_OUT)
    logged = rng.permutation(np.unique(completed(qp, given, rng, None), axis=0))
    if len(logged) < _FEWEST_LOGGED:
        raise InputError(f"samples has {len(logged)} distinct rows. Give at least {_FEWEST_LOGGED}, or none.")
    fifth = len(logged) // 5
    held_out, *pools = logged[:fifth], logged[2 * fifth :], logged[fifth : 2 * fifth]

    def from_log(purpose: int, count: int) -> Array:
        return _stretched(pools[purpose], stream(seed, purpose), count)

    return Samples(_widened(qp, logged[fifth:]), "logged", from_log, held_out)


def _called(sampler: Callable[..., Any], rng: np.random.Generator, count: int) -> Mapping[str, Any]:
    usage = "It is called as samples(rng, count), and returns a dict of arrays that each have count rows."
    try:
        values = sampler(rng, count)
    except Exception as error:
        raise InputError(f"The samples function raised {type(error).__name__}: {error}. {usage}") from error
    if not isinstance(values, Mapping) or not values:
        raise InputError(f"The samples function returned a {type(values).__name__}. {usage}")
    return values


def _stretched(pool: Array, rng: np.random.Generator, count: int) -> Array:
    """The pool and, if it is short, points between pairs of its rows. With fixed matrices, those between
    feasible parameters are feasible."""
    extra = max(count - len(pool), 0)
    first, second = pool[rng.integers(len(pool), size=(2, extra))]
    return np.vstack([pool[:count], first + rng.beta(0.5, 2.0, (extra, 1)) * (second - first)])


def _widened(qp: ParametricQP, theta: Array) -> ParametricQP:
    low = qp.named_parameters(np.minimum(qp.low, theta.min(axis=0)))
    high = qp.named_parameters(np.maximum(qp.high, theta.max(axis=0)))
    return replace(qp, parameters=tuple(Parameter(name, low[name], high[name]) for name in low))
