"""The instances that validation runs: ones that training never saw, and none of them twice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.model import Model
from ...problem.arrays import Array
from ...problem.errors import InputError
from ...problem.limits import MAX_DATA_ENTRIES, check_limit
from ...problem.sample_rows import completed

_STREAM = (0x7661,)
"""Keeps these draws apart from training's, and from a user's `default_rng(seed)`, whatever the seeds."""


@dataclass(frozen=True)
class Instances:
    """theta: (count, p). distribution: in words. logged: whether the rows may depend on each other.
    pool: all the rows that they were taken from, or None if they are from the box.
    dearest: what training's search found among the like, for validation's own to go on from.
    """

    theta: Array
    distribution: str
    logged: bool
    pool: Array | None = None
    dearest: Array | None = None


def validation_stream(seed: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_STREAM))


def search_stream(seed: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*_STREAM, 1)))


def draw_instances(model: Model, count: int, rng: np.random.Generator, data: Any) -> Instances:
    """Up to `count` instances: fewer if `data`, or what the model held out, has fewer rows."""
    qp = model.qp
    if data is not None:
        if not isinstance(data, Mapping) or not data:
            raise InputError('data must give logged values for a parameter by name, as in {"x0": array}.')
        pool = np.unique(completed(qp, data, rng, None, "data"), axis=0)
        if not len(pool):
            raise InputError("data has no rows. Give one for each instance.")
        words, logged = f"that of the {len(pool):,} distinct rows of the given data", True
        if others := [parameter.name for parameter in qp.parameters if parameter.name not in data]:
            words += f", with {', '.join(others)} uniform in the box"
    elif model.held_out is None or model.record.source == "box":
        check_limit(count, max(1000, MAX_DATA_ENTRIES // (qp.p + qp.n + qp.m)), "samples", "Use fewer.")
        theta = rng.uniform(qp.low, qp.high, (count, qp.p))
        if model.held_out is not None:  # The box is mostly infeasible, and these are uniform in the rest.
            kept = rng.permutation(model.held_out)[: 3 * count // 4]
            theta[: len(kept)] = kept
        return Instances(theta, "uniform in the parameters' boxes", False, None, model.record.dearest)
    else:
        pool, logged = model.held_out, model.record.source == "logged"
        origin = "the logged samples" if logged else "the samples function"
        words = f"that of {origin}, {len(pool):,} of whose rows were held out from training"
    return Instances(
        pool[rng.permutation(len(pool))[:count]], words, logged, pool, None if data else model.record.dearest
    )
