"""Measuring a candidate's C, and ranking it: how much it solves, and what it costs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model.record import Trial
from ..problem.arrays import Array
from ..solver.forms import solver_of
from ..solver.method import Method
from ..solver.result import INACCURATE, SOLVED
from .compiled import Compiled, Readings
from .samples import SELECTION
from .state import CHECKED, SearchState

_SEARCHED, _RETRIED = 8000, 2000
_RANKED_FINDS = 10
"""The mean of so many is far steadier than the greatest."""
_TAIL = 0.003
"""The mean of this share of a sample is near the worst of a thousand, and far steadier than a maximum."""
USUAL_WEIGHT, _FLASH_WEIGHT = 0.3, 0.15
"""Exponents in the rank. So 10% off the searched worst case pays for 19% more on both the mean and the
sample's worst, or for twice the flash."""
_CUT_WEIGHT = 30
"""So to cut 1% more of the sample short is as bad as a searched worst case that is 30% dearer."""
_SCATTER = 1.2
"""The searched worst cases of two fits of one shape differ by about this factor, so less is discounted."""
_MODEST = 1.8
"""Flash is dear beyond this many times a plain active-set solver's, which keeps it under twice DAQP's."""


@dataclass(frozen=True)
class Candidate:
    """entry: its place in the log of trials.
    free_flash: of its flash, what a true status needs.
    sampled_worst: of the selection sample. The trial's is the searched one, if there was a search.
    most_steps: of the finish, on any instance that it was judged on.
    float64_gain: how much larger a share float64 solves, if its trial's float32 solves too little.
    compiled: the C that it was judged by, if float32 solved enough. needs_polish: that C has it.
    cut: the share of the sample that needs more than the cap that was given.
    """

    method: Method
    loss: str
    trial: Trial
    entry: int
    free_flash: int
    sampled_worst: int
    most_steps: int
    float64_gain: float = 0.0
    compiled: Compiled | None = None
    needs_polish: bool = False
    cut: float = 0.0

    @property
    def reachable(self) -> float:
        """The share that it solves in the better of the two types."""
        return self.trial.solved + self.float64_gain


class Forecast(NamedTuple):
    """About the best that training could make of a form. worst: in instructions.

    overshoot: as `SearchState.overshoot` gives it, for the smallest build.
    """

    overshoot: float
    worst: float


class _Run(NamedTuple):
    """On the selection sample. counts: the estimated instructions of the feasible instances."""

    solved: float
    counts: Array
    theta: Array
    steps: int
    cut: float


def judge(
    state: SearchState, method: Method, loss: str, *, searching: bool = False, needs_polish: bool = False
) -> Candidate:
    """searching: for its worst case. needs_polish: that is known of its form, and need not be tried again."""
    state.progress.working("Judging it on the selection sample")
    # The polish makes a search slow where much is infeasible, and no guess spares it.
    spares_polish = method.stopping.recentres and method.stopping.polish_steps and not needs_polish
    for build in [method.stopped(polish_steps=0)] * bool(spares_polish) + [method]:
        compiled = state.compiled(build)
        if (run := _run(state, build, compiled)).solved >= state.target:
            break
    gain, worst = 0.0, None
    if compiled and run.solved < state.target and not method.stopping.truncates:
        # What float32 cannot reach is no error, since the C can be generated in float64.
        double = _run(state, method, state.compiled(method, "float64"))
        gain, compiled = max(double.solved - run.solved, 0.0), None
        run = run._replace(steps=max(run.steps, double.steps))
    elif compiled and searching and state.options.heeds_worst:
        state.progress.working("Searching for its worst case")
        dearest = run.theta[np.argsort(-run.counts, kind="stable")[: 2 * _RANKED_FINDS]]
        worst, steps = _search(state, compiled, _SEARCHED, dearest)
        run = run._replace(steps=max(run.steps, steps))
    sampled = int(np.sort(run.counts)[-max(1, int(_TAIL * run.counts.size)) :].mean())
    sizes = state.sizes(method)
    trial = Trial(
        form="dense" if method.stopping.truncates else method.form.name,
        finish=method.finishes,
        retunes=method.stopping.retunes,
        hidden=method.predictor.widths,
        direct=method.predictor.direct,
        iterations=method.stopping.iterations,
        rows=method.steps.rho.size,
        solved=run.solved,
        mean_instructions=int(run.counts.mean()),
        worst_instructions=max(worst or 0, sampled),
        flash=sizes.flash,
        ram=sizes.ram,
    )
    state.trials.append(trial)
    state.progress.tried(trial, gain)
    entry, polishes = len(state.trials) - 1, build.stopping.polish_steps > 0
    return Candidate(
        method, loss, trial, entry, sizes.check_flash, sampled, run.steps, gain, compiled, polishes, run.cut
    )


def _run(state: SearchState, method: Method, compiled: Compiled | None) -> _Run:
    """A derived check is trusted beyond the first instances, so the oracle only sees those that failed."""
    selection = state.selection
    count = CHECKED if method.finishes and not compiled else len(selection.theta)
    theta, is_derived = selection.theta[:count], method.finishes and not method.stopping.calibrated
    readings = compiled.measure(theta) if compiled else _by_reference(state, method, theta)
    checked = (np.arange(len(theta)) < CHECKED) | (not is_derived)
    failed = readings.status == INACCURATE
    kept = checked | (failed.sum() <= CHECKED)
    checked |= failed & kept
    optima = selection.optima(np.flatnonzero(checked))
    feasible, good = readings.solved & kept, readings.solved
    feasible[checked] = optima.found
    if state.unique:
        good[checked] &= state.errors(readings.outputs[checked], optima) <= state.tol
    steps = int(readings.finish_steps[feasible].max())
    cut = float((readings.charged[feasible] > (state.options.cap or np.inf)).mean())
    return _Run(float(good[feasible].mean()), readings.estimated[feasible], theta[feasible], steps, cut)


def _by_reference(state: SearchState, method: Method, theta: Array) -> Readings:
    """With no compiler. The finish is taken to succeed, at its typical price."""
    answers = state.model(method).answers(theta, state.selection.optima(np.arange(len(theta))))
    prices = solver_of(state.qp, method).prices()
    counts = prices.work.fixed + answers.iterations * prices.work.iteration + prices.share * prices.typical
    status = np.where(answers.status == SOLVED, SOLVED, INACCURATE)
    steps = np.full(len(theta), method.stopping.finish_steps)
    return Readings(
        status, answers.outputs, answers.iterations, steps, counts.astype(np.int64), counts, steps
    )


def _search(state: SearchState, compiled: Compiled, solves: int, known: Array) -> tuple[int, int]:
    """The usual instructions of the dearest finds, and their most steps."""
    found = compiled.measure(state.tail.dearest(compiled, SELECTION, solves, known))
    return int(found.estimated[:_RANKED_FINDS].sum() / _RANKED_FINDS), int(found.finish_steps.max(initial=0))


def better(state: SearchState, holder: Candidate, challenger: Candidate) -> Candidate:
    """Each search goes on from the finds of all before it, so the holder is first tried on the newer ones."""
    if holder.compiled and challenger.compiled and state.options.heeds_worst:
        worst = _search(state, holder.compiled, _RETRIED, state.pilot.theta[:1])[0]
        trial = replace(holder.trial, worst_instructions=max(worst, holder.trial.worst_instructions))
        holder, state.trials[holder.entry] = replace(holder, trial=trial), trial
    low, high = sorted(each.trial.worst_instructions for each in (holder, challenger))
    # In logarithms, a gap of half the scatter counts half. If it were a tie, a climb could give that much
    # away at each of its steps.
    gap = np.log(high / low)
    low = max(low, int(high * np.exp(-(gap**2) / np.log(_SCATTER))))
    return min(
        holder, challenger, key=lambda each: rank(state, each, max(each.trial.worst_instructions, low))
    )


def resized(state: SearchState, candidate: Candidate, method: Method, *, exact: bool = False) -> Candidate:
    """With a method that differs only in the parts that it is built with."""
    sizes = state.sizes(method, exact=exact)
    trial = replace(candidate.trial, flash=sizes.flash, ram=sizes.ram)
    return replace(candidate, method=method, trial=trial, free_flash=sizes.check_flash)


def is_enough(state: SearchState, candidate: Candidate) -> bool:
    """Whether it solves enough, within the budgets."""
    return rank(state, candidate)[:2] == (0, 1)


def best_of(state: SearchState, candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: rank(state, candidate))


def rank(
    state: SearchState, candidate: Candidate, worst: int | None = None
) -> tuple[float, float, bool, float]:
    """Least is best: accuracy in both types, then the budgets, a derived check, and the cost."""
    qp, trial, flash = state.qp, candidate.trial, candidate.trial.flash - candidate.free_flash
    usual = candidate.sampled_worst * trial.mean_instructions
    price = (worst or trial.worst_instructions) * usual**USUAL_WEIGHT * flash**_FLASH_WEIGHT
    price *= 1 + _CUT_WEIGHT * candidate.cut
    if state.options.max_flash is None:
        # A plain solver has its code, the rows, and their maps from theta.
        equalities = int(qp.equalities.sum())
        plain = 8500 + 4 * (qp.m - equalities) * (max(qp.n - equalities, 0) + 2 * qp.p)
        # Steep at first, to keep under the size if that costs little. Then gentle: speed comes first.
        excess = max(1.0, flash / (_MODEST * plain))
        price *= min(excess**8, 1.2) * excess**0.5
    shortfall = sum(max(state.target - solved, 0.0) for solved in (trial.solved, candidate.reachable))
    return shortfall, state.overshoot(trial), candidate.method.stopping.calibrated, price
