"""The search among solvers that only iterate: for each network, the k that reaches tol."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from ..solver.forms import solver_of
from ..solver.method import Method, unlearned
from ..trainer.fit import TrainingSet
from ..trainer.fit_settings import FitSettings
from .calibration import MOST_ITERATIONS
from .judging import Candidate, best_of, is_enough, rank
from .state import SearchState


def iterations_to_win(state: SearchState, rivals: Sequence[Candidate], method: Method, fewest: int) -> int:
    """The most iterations with which `method` could still beat the rivals, or 0 if that is below `fewest`."""
    best = best_of(state, list(rivals)) if rivals else None
    if best is None or not is_enough(state, best):
        return MOST_ITERATIONS
    cost, fixed = solver_of(state.qp, method).prices().work, state.options.iterations
    most = min(int((best.sampled_worst - cost.fixed - cost.check) / cost.iteration), MOST_ITERATIONS)
    # Only the finish reliably tells infeasible from slow, so it stays where that will be needed.
    may_win = not (best.method.finishes and (state.infeasible or fixed))
    return most if may_win and most >= (fixed or fewest) else 0


class IterationSearch(ABC):
    """Tries larger networks for as long as they pay. `most` is the k beyond which there is no point."""

    networks: ClassVar[tuple[tuple[int, ...], ...]]
    fits: ClassVar[int]
    """For each network. Each further one is trained through the k that the last turned out to need."""

    def __init__(self, state: SearchState, training: TrainingSet, most: int) -> None:
        self.state, self.training, self.most = state, training, most
        self.loss = state.options.loss or "fixed_point"

    @abstractmethod
    def settings(self, depth: int, hidden: tuple[int, ...], *, direct: bool) -> FitSettings:
        """How to train this network for about `depth` iterations."""

    @abstractmethod
    def judge(self, method: Method, settings: FitSettings) -> list[Candidate]:
        """Give a trained method each of its ways to stop."""

    def best(self) -> Candidate:
        state, training, options = self.state, self.training, self.state.options
        cold = unlearned(training.form, training.steps)
        # With very many parameters, an affine map would cost more than the iterations that it could save.
        each = solver_of(state.qp, cold).prices().work.iteration
        direct = 2.2 * state.qp.p * training.steps.alpha.size < 10 * each
        first, fits = 10, 1 if options.iterations else self.fits
        if options.like:
            direct, first, fits = options.like.method.predictor.direct, options.like.iterations, 1
        tried: list[Candidate] = []
        for hidden in self.networks if options.hidden is None else [options.hidden]:
            depth = options.iterations or (
                tried[-1].trial.iterations - 1 if tried and self.fits > 1 else first
            )
            for _ in range(fits):
                settings = self.settings(depth, hidden, direct=direct)
                method = Method(training.form, *state.fit(training, settings), cold.stopping)
                state.progress.working("Finding the iterations that it needs")
                tried.append(best_of(state, self.judge(method, settings)))
                depth = tried[-1].trial.iterations
                if abs(min(depth, 40) - settings.iterations) <= depth // 8 or depth >= self.most:
                    break
            best = best_of(state, tried)
            outgrown = best.trial.hidden != hidden and max(hidden, default=0) >= 32
            if outgrown or (rank(state, best)[0] > 0 and not options.iterations):
                break
        return best
