"""The peers at their least good limit on iterations, and warmqp with no learning."""

import inspect
import itertools
from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import partial

from families import Array, Benchmark
from peers.comparison.board import build_key, run_on_board
from peers.comparison.samples import Sample
from peers.daqp_peer import DAQP
from peers.packages import VERSIONS
from peers.program import Peer, Program, Settings, ladder
from peers.store import stored_arrays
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

from .judge import KICK, RUNS, STEPS, Judge

_ROWS = (0, 4, 8, 12, 16, 24, 32, 48, 64, 96)
_ITERATIONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_HOPELESS = 3.0
_TINYMPC_LIMITS, _TINYMPC_RUNS = (1, 2, 4, 8, 16, 32, 64, 128), 3
_DAQP_MOST, _FIRST_STEPS = 200, 3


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


def stored_rival(
    tune: Callable[[Benchmark, Judge], Rival | None], plant: Benchmark, judge: Judge
) -> Rival | None:
    def figures() -> dict[str, tuple[int, ...]]:
        return {"figures": astuple(rival) if (rival := tune(plant, judge)) else ()}

    key = (inspect.getsource(tune), plant, RUNS, STEPS, KICK, VERSIONS, build_key())
    found = stored_arrays("least", key, figures)["figures"]
    return Rival(*found.tolist()) if found.size else None


def daqp(plant: Benchmark, judge: Judge) -> Rival | None:
    """With the tolerance at which it takes least in the first steps, which are the dearest."""
    found = []
    for tolerance in (1e-5, 1e-3, 1e-2):
        limited = partial(_limited, DAQP, plant, {**DAQP.starts[0], "tolerance": tolerance})
        if limit := next((k for k in range(1, _DAQP_MOST) if judge.passes(limited(k))), None):
            program, states = limited(limit), judge(limited(limit)).states
            found.append((on_board(program, plant, states[:, :_FIRST_STEPS])[0], limit, program, states))
    if not found:
        return None
    _, limit, program, states = min(found, key=lambda each: each[0])
    return Rival(limit, *on_board(program, plant, states))


def tinympc(plant: Benchmark, judge: Judge) -> Rival | None:
    """With the rho that needs fewest iterations. It runs them all, and spends nothing on tests."""
    fixed, untested = {"tolerance": 0.0, "check_interval": 10_000}, 1
    grid = [fixed | {"rho": rho, "rho_in_cost": in_cost} for rho in ladder(-1, 3) for in_cost in (0, 1)]
    for most in _TINYMPC_LIMITS:
        good = [each for each in grid if judge.passes(_limited(TINYMPC, plant, each, most))]
        for limit, settings in itertools.product(range(untested, most + 1), good):
            if judge.passes(program := _limited(TINYMPC, plant, settings, limit)):
                return Rival(limit, *on_board(program, plant, judge(program).states[:_TINYMPC_RUNS]))
        untested = most + 1
    return None


def _limited(peer: Peer[Benchmark], plant: Benchmark, settings: Settings, iterations: int) -> Program:
    return peer.program(plant, {**settings, "iterations": iterations})


def unlearned_cap(plant: Benchmark) -> float:
    """The least that training's judge passes, of the exact solver or a truncated one with one tuned rho."""
    qp = qp_of(plant.family())
    options = checked_options(qp, tol=plant.tol, max_instructions="least")
    state = begin_search(open_samples(qp, None, 0), options, Progress(shown=False))
    search = ControllerSearch(state, ExactSearch(state, None), dense := plain_dense(state), truncates=False)
    designs = search.designs
    assert dense and designs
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
