"""The peers at their least good limit on iterations, and warmqp with no learning."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from families import Array, Benchmark
from peers.comparison.board import run_on_board
from peers.comparison.samples import Sample
from peers.daqp_peer import DAQP
from peers.program import Peer, Program, Settings, ladder
from peers.tinympc_peer import TINYMPC

from warmqp.problem.family import qp_of
from warmqp.search.cap import floor_of, least_cap, needed
from warmqp.search.exact import ExactSearch
from warmqp.search.least.design import ControllerSearch, plain_dense
from warmqp.search.least.grading import shortfall
from warmqp.search.least.truncated import Shape
from warmqp.search.options import checked_options
from warmqp.search.progress import Progress
from warmqp.search.samples import open_samples
from warmqp.search.state import begin_search

from .judge import Judge

_ROWS = (0, 4, 8, 12, 16, 24, 32, 48, 64, 96)
_ITERATIONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_HOPELESS = 3.0
_TINYMPC_MOST, _TINYMPC_RUNS = 256, 3
_DAQP_MOST = 200


@dataclass(frozen=True)
class Rival:
    """instructions: the most that it was seen to take."""

    iterations: int
    instructions: int
    flash: int


def on_board(program: Program, plant: Benchmark, states: Array) -> tuple[int, int]:
    """The most instructions that it takes along these runs, and its flash."""
    run = run_on_board(program, qp_of(plant.family()), Sample(states, states), warm=True)
    return int(run.instructions.max()), run.flash


def daqp(plant: Benchmark, judge: Judge) -> Rival | None:
    """With the tolerance at which it takes least."""
    found = []
    for tolerance in (1e-5, 1e-3, 1e-2):
        settings = {**DAQP.starts[0], "tolerance": tolerance}
        if limit := _first_good(DAQP, plant, judge, settings, range(1, _DAQP_MOST)):
            program = DAQP.program(plant, {**settings, "iterations": limit})
            found.append(Rival(limit, *on_board(program, plant, judge(program).states)))
    return min(found, key=lambda rival: rival.instructions, default=None)


def tinympc(plant: Benchmark, judge: Judge) -> Rival | None:
    """With the rho that needs fewest iterations. It runs them all, and spends nothing on tests."""
    best, most = None, _TINYMPC_MOST
    for rho, in_cost in itertools.product(ladder(-2, 3), (0, 1)):
        settings = {
            "tolerance": 0.0,
            "rho": rho,
            "rho_in_cost": in_cost,
            "check_interval": 10 * _TINYMPC_MOST,
        }
        if most and _first_good(TINYMPC, plant, judge, settings, [most]):
            limit = _first_good(TINYMPC, plant, judge, settings, range(1, most + 1)) or most
            best, most = {**settings, "iterations": limit}, limit - 1
    if best is None:
        return None
    program = TINYMPC.program(plant, best)
    return Rival(most + 1, *on_board(program, plant, judge(program).states[:_TINYMPC_RUNS]))


def _first_good(
    peer: Peer[Benchmark], plant: Benchmark, judge: Judge, settings: Settings, limits: Iterable[int]
) -> int | None:
    return next(
        (k for k in limits if judge(peer.program(plant, {**settings, "iterations": k})).is_good), None
    )


def unlearned_cap(plant: Benchmark) -> float:
    """The least that training's own judge passes: of a truncated solver with one tuned rho, or of the exact one."""
    qp = qp_of(plant.family())
    options = checked_options(qp, tol=plant.tol, max_instructions="least")
    state = begin_search(open_samples(qp, None, 0), options, Progress(shown=False))
    search = ControllerSearch(state, ExactSearch(state, None), dense := plain_dense(state), truncates=False)
    assert dense and (designs := search.designs)
    exact = dense.stopped(polish_steps=0, recentres=False)
    least_cap(partial(search.is_good, exact), floor_of(state, exact), int(needed(state, exact).max()), 1.05)
    shapes = {Shape(min(rows, designs.binding), k * (rows > 0)) for rows in _ROWS for k in _ITERATIONS}
    caps = {shape: floor_of(state, designs.untrained(shape)) for shape in shapes}
    for shape in sorted(shapes, key=lambda each: (caps[each], each.rows)):
        if caps[shape] < search.contest.least_good:
            method, glimpse = designs.tuned(shape) if shape.rows else (designs.clipped, None)
            if not glimpse or shortfall(glimpse) < _HOPELESS:
                search.contest.enter(method.stopped(max_instructions=caps[shape]))
    return search.contest.least_good
