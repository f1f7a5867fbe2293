"""Finds the instances on which each solver works longest from cold. All are searched alike."""

import contextlib
import inspect
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
from families import Array, Problem

from warmqp.harness.targets import block_counter
from warmqp.harness.validation.edges import rounded
from warmqp.problem import oracle
from warmqp.problem.arrays import Indices, Mask
from warmqp.problem.family import qp_of
from warmqp.problem.qp import ParametricQP
from warmqp.solver import region, worst_case

from ..program import Program
from ..store import stored_arrays
from .host import HostSolver, compiler_version
from .samples import Sample

Meter: TypeAlias = Callable[[Array], Indices]

_SEEDS = (20_003, 20_004, 20_005)
_SOLVES, _KEPT, _DRAWS = 40_000, 20, 10_000
_BLOCKS, _ITERATIONS = 8e9, 1e6
"""The budget of one search."""
_FEASIBLE_PER_BATCH = 3


def dearest(program: Program, problem: Problem, *, is_slow: bool) -> Sample:
    """The dearest feasible instances, and the dearest of all, from each search."""

    def search() -> dict[str, Array]:
        qp, found = qp_of(problem.family()), []
        where = region.region_of(qp.low, qp.high, problem.draw(_DRAWS, _SEEDS[0]))
        with _meter(program, qp, is_slow) as meter:
            price, budget = with_feasibility(meter, qp), _ITERATIONS if is_slow else _BLOCKS
            for rng in map(np.random.default_rng, _SEEDS[:1] if is_slow else _SEEDS):
                found.append(
                    worst_case.search_worst(
                        price, where, rng, solves=_SOLVES, keep=_KEPT, budget=budget
                    ).theta
                )
        return {"x0": np.unique(rounded(np.vstack(found), "float32"), axis=0)[:, None]}

    method = [inspect.getsource(part) for part in (sys.modules[__name__], worst_case, region)]
    x0 = stored_arrays("searched", (program, problem, method, compiler_version()), search)["x0"]
    return Sample(x0, x0).judged_by(problem)


def with_feasibility(meter: Meter, qp: ParametricQP) -> worst_case.Pricing:
    """Feasibility is not left to the solver, whose search would then end just beyond the edge.

    The oracle judges each batch from the dearest down, until a few are feasible. The rest count as
    feasible, unless what it has proved rules them out.
    """
    judge = oracle.Oracle(qp, strict=True)

    def price(theta: Array) -> tuple[Indices, Mask]:
        theta = rounded(theta, "float32")
        cost, feasible, left = meter(theta), np.ones(len(theta), bool), _FEASIBLE_PER_BATCH
        for k in np.argsort(-cost, kind="stable"):
            feasible[k] = judge.solve(theta[[k]]).found[0]
            if not (left := left - feasible[k]):
                break
        return cost, feasible & ~oracle.ruled_out(judge.cuts, theta)

    return price


@contextlib.contextmanager
def _meter(program: Program, qp: ParametricQP, is_slow: bool) -> Iterator[Meter]:
    """A first-order method's iterations all cost the same. An active-set method's steps do not."""
    if is_slow:
        solver, outputs = HostSolver(program, warm=False), qp.output_indices.size
        yield lambda at: solver.run(Sample(at[:, None], np.zeros((len(at), 1, outputs)))).iterations[:, 0]
        return
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.closing(block_counter.BlockCounter(program.folder(Path(scratch), qp))) as counter,
    ):
        yield lambda at: counter.price(at)[0]
