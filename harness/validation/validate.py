"""`wq.validate`: run fresh instances through the compiled C, and say whether it can be trusted."""

import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from ...codegen.manifest import Folder, open_folder
from ...model.model import Model
from ...problem import oracle
from ...problem.arrays import Array, Mask
from ...problem.errors import InputError
from ...problem.mpc.arguments import is_count
from ...solver.controller import has_controller
from ...solver.result import INFEASIBLE, UNITS, Answers
from ..targets.catalogue import HOST
from ..targets.connection import Solver, connect
from ..targets.layout import Footprint
from .certificate import Certificate, certify, falls_short
from .closed_loop import LoopCheck, Loops, check_loops
from .comparison import Comparison, compare, failures_of, on_how_many
from .costs import ESTIMATES, Figures, Searched, cost_of, dearest_of, figures_of
from .edges import corners as draw_corners
from .edges import rounded
from .estimate import ESTIMATED_TARGET, check_clock, estimate_cycles
from .findings import Report, percent
from .instances import Instances, draw_instances, search_stream, validation_stream
from .motion import check_motion
from .plans import solve_each
from .probes import SAMPLES_PER_CORNER, draw_probes
from .search import search_dearest
from .source_check import source_changes
from .warm_start import warm_start_fault

_HOST_RUNS = 3
_FEW_CORNERS = 2
"""So many may be unsolved by chance, where few are feasible and those are at the edge of it."""
_Search = Callable[[Answers], tuple[Array, int]]
_Examined = tuple[Comparison, Comparison, Mask, Comparison, int]
"""The instances, the probes, which of those are corners, the dearest that were found, and how many were
tried."""


@dataclass(frozen=True)
class _Measured:
    target: str
    sampled: Figures
    searched: Searched
    clock: float | None
    loop: LoopCheck | None
    memory: Footprint


def validate(
    folder: str | os.PathLike[str],
    target: str = HOST,
    *,
    samples: int = 1000,
    seed: int = 0,
    data: Mapping[str, ArrayLike] | None = None,
    confidence: float = 0.99,
    baud: int = 115200,
    timeout: float | None = None,
    clock: float | None = None,
) -> Report:
    """Compare the C in a generated folder with OSQP and with the Python reference. See `report.passed`.

    target, baud, timeout: as for `connect`.
    samples: how many instances to run. They are drawn from the boxes or, if the model was trained on the
        user's samples, taken from those that were held out.
        Corners of the boxes, and edges where the active rows change or feasibility ends, are tried as well.
        So is what a search for the worst case finds, whose effort is in proportion. A controller is also run
        in closed loops.
    seed: for that draw and that search. No seed repeats training's.
    data: logged parameters to take the instances from, as `{"x0": rows}`.
    confidence: of the certificate.
    clock: in Hz. On "cortex-m4f", the estimated cycles are also given as a time at this rate.
    """
    if not is_count(samples):
        raise InputError(
            f"samples must be a count, at least 1, but is {samples!r:.60}. Logged values go in data=."
        )
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number, at least 0, but is {seed!r}.")
    if not isinstance(confidence, numbers.Real) or not 0 < float(confidence) < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.99, but is {confidence!r}.")
    check_clock(clock, [target])
    opened, rng = open_folder(folder), validation_stream(int(seed))
    model, dtype = opened.model, opened.dtype
    instances = draw_instances(model, int(samples), rng, data)
    theta = rounded(instances.theta, dtype)
    # The matrices are small, so BLAS threads would only wait for each other.
    is_nonlinear, examine = bool(model.qp.nonlinear), _examine_plans if model.qp.nonlinear else _examine
    with (
        connect(folder, target, baud=baud, timeout=timeout, warm=is_nonlinear) as solver,
        threadpool_limits(1, "blas"),
    ):
        changes = source_changes(solver.folder)
        search = partial(search_dearest, solver, instances, rng=search_stream(int(seed)))
        found, probed, at_corner, dear, tried = examine(solver, theta, search, rng)
        loops = check_loops(solver, theta, rng) if has_controller(model.qp) or is_nonlinear else None
        measured = _measure(solver, found, dear, tried, loops, clock and float(clock))
    failures = _wrong(model, dear, "searched instances") | _wrong(model, probed, "corners and edges")
    runs = [found.answers, probed.answers, dear.answers]
    if loops:
        failures = _wrong(model, loops.solves, "steps in closed loop") | loops.failures | failures
        runs.append(loops.answers)
    failures |= _failures(model, found, changes, measured.memory)
    at_corner = at_corner & probed.feasible
    if instances.pool is None:
        failures |= _unsolved_corners(model, probed, at_corner)
    motion_error = None
    if is_nonlinear:
        motion_error, faults = check_motion(opened, theta, rng)
        failures |= faults
    elif fault := warm_start_fault(opened, found):
        failures["warm_start"] = fault
    if (target, dtype) == (ESTIMATED_TARGET, "float32"):
        failures |= _over_cap(model, runs)
    compared, certificate = (found, probed, at_corner), _certificate(model, found, instances, confidence)
    return _report(opened, int(seed), compared, measured, failures, certificate, motion_error)


def _examine(solver: Solver, theta: Array, search: _Search, rng: np.random.Generator) -> _Examined:
    model, dtype, answers = solver.model, solver.folder.dtype, _run(solver, theta)
    optima = oracle.solve_exactly(model.qp, theta)
    probes, at_corner = draw_probes(model.qp, theta, optima, dtype, rng)
    finds, tried = search(answers)
    found, strict = compare(model, dtype, theta, answers, optima), oracle.Oracle(model.qp, strict=True)
    probed = compare(model, dtype, probes, solver.answers(probes), strict.solve(probes))
    dear = compare(model, dtype, finds, _run(solver, finds), strict.solve(finds))
    return found, probed, at_corner, dear, tried


def _examine_plans(solver: Solver, theta: Array, search: _Search, rng: np.random.Generator) -> _Examined:
    qp, found = solver.model.qp, solve_each(solver, theta)
    count = -(-len(theta) // SAMPLES_PER_CORNER)
    probes = rounded(draw_corners(qp.low, qp.high, count, rng), solver.folder.dtype)
    finds, tried = search(found.answers)
    return found, solve_each(solver, probes), np.ones(len(probes), bool), solve_each(solver, finds), tried


def _measure(
    solver: Solver, found: Comparison, dear: Comparison, tried: int, loops: Loops | None, clock: float | None
) -> _Measured:
    estimates = estimate_cycles(solver, (found, dear))
    runs = [
        (run, figures_of(run, cycles, clock)) for run, cycles in zip((found, dear), estimates, strict=True)
    ]
    solved, dearest = (dearest_of(solver.model.qp, runs, solved=only) for only in (True, False))
    assert dearest is not None
    searched = Searched(tried, dear.solved.size, int((dear.feasible & ~dear.solved).sum()), solved, dearest)
    loop = loops.figures if loops else None
    return _Measured(solver.target, runs[0][1], searched, clock, loop, solver.footprint())


def _run(solver: Solver, theta: Array) -> Answers:
    answers = solver.answers(theta)
    if solver.target != HOST:
        return answers
    # The operating system interrupts some solves. The least of a few times is the solver's own.
    times = [answers.seconds, *(solver.answers(theta).seconds for _ in range(_HOST_RUNS - 1))]
    return replace(answers, seconds=np.array(times).min(axis=0))


def _misses(model: Model, found: Comparison) -> int:
    return int((found.feasible & ~(found.solved & (found.errors <= model.tolerance.least))).sum())


def _wrong(model: Model, found: Comparison, what: str) -> dict[str, str]:
    """The checks that no instance may fail, however it was drawn."""
    wrong = found.solved & (found.errors > 2 * model.tolerance.least)
    lacks_optimum = ~found.feasible & (found.verdict != oracle.UNKNOWN)
    worst, is_refused = _most(found.errors[wrong]) or 0, found.answers.status == INFEASIBLE
    checks = {
        "outputs": (found.stray, "an output is not finite, or is outside its bounds"),
        "wrong_solved": (wrong, f'"solved" has an error above twice tol, up to {worst:.2g}'),
        "false_solved": (lacks_optimum & found.solved & ~found.borderline, '"solved" has no optimum'),
        "false_infeasible": (found.feasible & is_refused, '"infeasible" has an optimum'),
    }
    return failures_of(checks, wrong.size, what)


def _over_cap(model: Model, runs: list[Answers]) -> dict[str, str]:
    cap = model.method.stopping.max_instructions
    counts = (run.instructions for run in runs)
    most = max(int(count.max(initial=0)) for count in counts if count is not None)
    if not 0 < cap < most:
        return {}
    return {
        "cap": f"A solve took {most:,} instructions, over the cap of {cap:,}. The meter's prices do not hold "
        "for this solver with this compiler, so allow for the difference."
    }


def _cut_by_choice(model: Model, found: Comparison) -> Mask:
    """By a cap that the user chose, who is told of it."""
    return np.asarray(found.answers.out_of_budget & (not model.record.has_default_cap))


def _remedy(found: Comparison, which: Mask) -> str:
    if found.answers.out_of_budget[which & ~found.solved].sum() > (which & ~found.solved).sum() / 2:
        return "The cap cut them short: train again, with samples like these or a larger max_instructions."
    return "If all else passes, use float64, a looser tol or more iterations."


def _unsolved_corners(model: Model, probed: Comparison, corners: Mask) -> dict[str, str]:
    """With no finish, the iterations are only meant to be enough for the usual instances."""
    unsolved = corners & ~probed.solved & ~_cut_by_choice(model, probed)
    if not model.method.finishes or unsolved.sum() <= max(corners.sum() / 2, _FEW_CORNERS):
        return {}
    words = on_how_many(unsolved, int(corners.sum()), "feasible corners", 'the answer is not "solved"')
    return {"corners": f"{words} {_remedy(probed, corners)}"}


def _failures(model: Model, found: Comparison, changes: list[str], memory: Footprint) -> dict[str, str]:
    failures = {}
    if changes:
        failures["source"] = (
            f"Changed since it was generated: {'; '.join(changes)}. Generate the folder again."
        )
    failures |= _wrong(model, found, "instances")
    disagreement = found.disagrees, "the C disagrees with the Python reference"
    failures |= failures_of({"reference": disagreement}, found.disagrees.size, "instances")
    misses, feasible, required = _misses(model, found), int(found.feasible.sum()), model.record.target
    cut = int((found.feasible & _cut_by_choice(model, found)).sum())
    if not feasible:
        failures["share"] = "No instance has an optimum to compare with. Use more samples, or feasible data."
    elif feasible > cut and falls_short(misses - cut, feasible - cut, required):
        failures["share"] = (
            f'Only {percent(1 - misses / feasible)} of feasible instances are "solved" and within tol, where '
            f"{percent(required)} must be. {_remedy(found, found.feasible)}"
        )
    if memory.stack and memory.stack_bound and memory.stack > memory.stack_bound:
        failures["stack"] = (
            f"A solve used {memory.stack} bytes of stack, over the bound of {memory.stack_bound}."
        )
    return failures


def _certificate(model: Model, found: Comparison, instances: Instances, confidence: float) -> Certificate:
    """An instance that defeats the oracle is likely a hard one, so it counts as a miss."""
    undecided = int((found.verdict == oracle.UNKNOWN).sum())
    misses, judged = _misses(model, found) + undecided, int(found.feasible.sum()) + undecided
    return certify(misses, judged, float(confidence), instances.distribution, logged=instances.logged)


def _report(
    folder: Folder,
    seed: int,
    comparisons: tuple[Comparison, Comparison, Mask],
    measured: _Measured,
    failures: dict[str, str],
    certificate: Certificate,
    dynamics_error: float | None,
) -> Report:
    found, probed, corners = comparisons
    model, answers, feasible = folder.model, found.answers, found.feasible
    summary, within = model.summary(), found.errors <= model.tolerance.least
    infeasible = found.verdict == oracle.INFEASIBLE
    costs: Any = {unit: cost_of(measured.sampled.get(unit), feasible) for unit in (*UNITS, *ESTIMATES)}
    return Report(
        name=folder.name,
        target=measured.target,
        dtype=folder.dtype,
        fingerprint=folder.fingerprint,
        failures=failures,
        samples=feasible.size,
        seed=seed,
        feasible=int(feasible.sum()),
        infeasible=int(infeasible.sum()),
        no_optimum=int(np.isin(found.verdict, (oracle.UNBOUNDED, oracle.NONCONVEX)).sum()),
        undecided=int((found.verdict == oracle.UNKNOWN).sum()),
        infeasible_detected=int((infeasible & (answers.status == INFEASIBLE)).sum()),
        borderline=int(found.borderline.sum()),
        probes=probed.solved.size,
        probes_solved=_mean(probed.solved[probed.feasible]),
        corners=int(corners.sum()),
        corners_solved=_mean(probed.solved[corners]),
        tol=model.tol,
        tol_bounds=summary["tol_bounds"],
        check=summary["check"],
        within_tol=_mean(within[feasible]),
        solved=_mean(found.solved[feasible]),
        solved_within_tol=_mean((found.solved & within)[feasible]),
        required=model.record.target,
        worst_error=_most(found.errors[feasible]),
        worst_solved_error=_most(found.errors[feasible & found.solved]),
        reference_error=_most(found.gaps[found.both_solved]),
        status_differences=0 if model.qp.nonlinear else int((answers.status != found.reference.status).sum()),
        **costs,
        clock=measured.clock,
        searched=measured.searched,
        closed_loop=measured.loop,
        max_multiply_adds=folder.multiply_adds,
        max_divisions=folder.divisions,
        max_instructions=summary["max_instructions"],
        out_of_budget=int((feasible & answers.out_of_budget).sum()),
        **asdict(measured.memory),
        certificate=certificate,
        dynamics_error=dynamics_error,
        _instances=found,
        _least_tol=model.tolerance.least,
        _tradeoff=model.record.tradeoff,
    )


def _mean(values: NDArray[Any]) -> float | None:
    return float(values.mean()) if values.size else None


def _most(values: NDArray[Any]) -> float | None:
    return values.max().item() if values.size else None
