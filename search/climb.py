"""A climb over the shapes of a solver with a finish, which skips the fits that cannot win."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from ..solver.forms import solver_of
from ..solver.prices import network_instructions
from .judging import Candidate, better, rank
from .state import SearchState

NETWORKS = ((), (16,), (32,), (32, 32), (48, 48), (64, 64))
MOST_RUN = 30
"""For a form that runs all its iterations. A user who asks for more means a cap on the sparse form."""
_DEEP = (32, 32)
_RETURN = 2.5
"""A perfect guess saves at least this many times what a larger network or one more iteration does."""
_TRIED_PERFECT = 500


@dataclass(frozen=True)
class Shape:
    """rows: how many are iterated on, where that is a choice. hidden: None to learn nothing."""

    rows: int
    hidden: tuple[int, ...] | None
    iterations: int


def climb(
    state: SearchState,
    start: tuple[Shape, Candidate],
    attempt: Callable[[Shape], Candidate],
    neighbours: Callable[[Shape, Candidate], Iterable[Shape]],
    most: int,
) -> tuple[Shape, Candidate]:
    """Takes the first neighbour that is better, until there is none or `most` have been tried."""
    (shape, best), seen = start, {start[0]}
    while len(seen) <= most and (other := next((s for s in neighbours(shape, best) if s not in seen), None)):
        seen.add(other)
        candidate = attempt(other)
        best = better(state, best, candidate)
        shape = other if best is candidate else shape
        if rank(state, best)[0] > 0:  # No guess makes up for precision.
            break
    return shape, best


def smaller_networks(state: SearchState, shape: Shape) -> list[Shape]:
    if state.options.hidden is not None or shape.hidden is None:
        return []
    return [replace(shape, hidden=hidden) for hidden in NETWORKS[: NETWORKS.index(shape.hidden)][::-1]]


def dearer_guesses(state: SearchState, shape: Shape, best: Candidate, more: int) -> Iterator[Shape]:
    """Larger networks, and `more` iterations, where the finish has that much left to save."""
    options, method, left = state.options, best.method, avoidable(state, best)
    work, inputs = solver_of(state.qp, method).prices().work, method.predictor.inputs(state.qp.p).size
    if options.hidden is None and shape.hidden is not None:
        larger = NETWORKS[NETWORKS.index(shape.hidden) + 1 :]
        # A second layer can pay where a few more units do not.
        for hidden in (*(each for each in larger if each == _DEEP), *larger[:1]):
            if _RETURN * (network_instructions(inputs, hidden, False, shape.rows) - work.network) < left:
                yield replace(shape, hidden=hidden)
    if not options.iterations and _RETURN * more * work.iteration < left:
        yield replace(shape, iterations=shape.iterations + more)


def avoidable(state: SearchState, candidate: Candidate) -> float:
    """The mean instructions that a perfect guess would save: each instance starts from its own answer."""
    if not candidate.compiled:
        return 0.0
    readings = candidate.compiled.measure_twice(state.selection.theta[:_TRIED_PERFECT])
    prices = candidate.compiled.prices
    charged = readings.charged - prices.for_guess(readings.iterations)
    saved = prices.share * (charged[::2] - charged[1::2])
    return float(saved[readings.solved[::2]].mean())
