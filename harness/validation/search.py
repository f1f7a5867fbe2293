"""Searches for the instances on which the compiled solver works longest."""

import contextlib

import numpy as np

from ...problem.arrays import Array, Indices, Mask
from ...problem.errors import TargetError
from ...solver.region import region_of
from ...solver.result import SOLVED, Answers
from ...solver.worst_case import Pricing, search_worst
from ..targets.block_counter import BlockCounter
from ..targets.catalogue import HOST
from ..targets.connection import Solver
from .edges import rounded
from .instances import Instances

_FEWEST_FOR_BLOCKS = 500
"""Counting blocks takes a build of its own, which would be most of a smaller validation's time."""
_ON_THE_HOST, _ON_THE_TARGET = 40, 0.5
"""The solves to try, for each sample."""
_BLOCKS = 4e6
"""The most for each sample: a few milliseconds."""
_SAMPLES_PER_FIND = 25
_MOST_ENTRIES = 100_000_000
"""Of all the parameters that are tried."""


def search_dearest(
    solver: Solver, instances: Instances, answers: Answers, rng: np.random.Generator
) -> tuple[Array, int]:
    """The dearest instances, rounded to the solver's type, and how many were tried.

    answers: the solver's, to `instances`. The effort is in proportion to their number.
    """
    qp, work, tried = solver.model.qp, _work(answers), []
    samples = len(instances.theta)
    keep = max(2, samples // _SAMPLES_PER_FIND)
    known = instances.theta[np.argsort(-work, kind="stable")[:keep]]

    def search(price: Pricing, effort: float, budget: float) -> tuple[Array, int]:
        def counted(theta: Array) -> tuple[Array | Indices, Mask]:
            tried.append(len(theta))
            return price(theta)

        found = search_worst(
            counted,
            region_of(qp.low, qp.high, instances.pool),
            rng,
            solves=min(int(effort * samples), _MOST_ENTRIES // qp.p),
            keep=keep,
            known=known if instances.dearest is None else np.vstack([instances.dearest, known]),
            budget=budget,
        )
        return np.unique(rounded(found.theta, solver.folder.dtype), axis=0), sum(tried)

    def on_target(theta: Array) -> tuple[Indices, Mask]:
        given = solver.answers(theta)
        return _work(given), given.status == SOLVED

    if samples >= _FEWEST_FOR_BLOCKS:
        with contextlib.suppress(TargetError), contextlib.closing(BlockCounter(solver.folder)) as counter:
            return search(counter.price, _ON_THE_HOST, _BLOCKS * samples)
    effort = _ON_THE_HOST / 4 if solver.target == HOST else _ON_THE_TARGET
    return search(on_target, effort, 3 * effort * samples * float(work.mean()))


def _work(answers: Answers) -> Indices:
    """Not a time, since the same seed must find the same instances."""
    return answers.iterations + answers.finish_steps if answers.instructions is None else answers.instructions
