"""Time to the same error in the solution: warmqp's defaults, the paper's method, and OSQP, on the host."""

from dataclasses import replace

import numpy as np
import osqp
import scipy.sparse as sp
from families import kept_model
from measure import connected, table_of

import warmqp as wq
from warmqp.problem.accuracy import output_errors
from warmqp.problem.arrays import Array, Indices
from warmqp.problem.family import qp_of
from warmqp.problem.oracle import Optima, solve_exactly
from warmqp.problem.qp import ParametricQP
from warmqp.solver.method import Predictor, Stopping

from .method import PaperSetting, with_dense_cost
from .tables import Experiment

Figures = dict[str, float]

_INSTANCES, _REPEATS, _MOST_ITERATIONS = 100, 3, 20_000


def default_model(experiment: Experiment) -> wq.Model:
    example = experiment.system.as_written()
    options = {key: value for key, value in example["build_options"].items() if key != "name"}
    return kept_model(experiment.folder / "default.npz", lambda: wq.train(example["family"], **options))


def in_c(model: wq.Model, theta: Array, optima: Optima) -> Figures:
    with connected(model, "host") as solver:
        runs = [solver.answers(theta) for _ in range(_REPEATS)]
    errors = output_errors(model.qp, runs[0].outputs, optima)
    return _figures(np.array([run.seconds for run in runs]).min(axis=0), runs[0].iterations, errors)


def _figures(seconds: Array, iterations: Indices, errors: Array) -> Figures:
    return {
        "ms": 1e3 * float(seconds.mean()),
        "iterations": float(iterations.mean()),
        "mean_error": float(errors.mean()),
        "worst_error": float(errors.max()),
    }


def paper_iterations(experiment: Experiment, default: wq.Model, theta: Array, optima: Optima) -> int:
    """With the network for k = 50, the mean of the iterations that first bring each instance within tol.

    That is what it would run if an oracle stopped it, which favours it: no real check could.
    """
    iteration = experiment.learned_start(50, theta)
    going, total = np.ones(len(theta), bool), 0
    for _ in range(_MOST_ITERATIONS):
        total += int(going.sum())
        iteration.step()
        going &= output_errors(default.qp, iteration.outputs(), optima) > default.tolerance.least
        if going.mean() < 0.6:
            iteration.keep(going)
            optima, going = optima[going], going[going]
        if not going.size:
            break
    return round(total / len(theta))


def paper_rows(experiment: Experiment, default: wq.Model, theta: Array, optima: Optima) -> dict[str, Figures]:
    count = paper_iterations(experiment, default, theta, optima)

    def timed(setting: PaperSetting, predictor: Predictor, instances: int) -> Figures:
        method = replace(setting.method(predictor), stopping=Stopping(count, False, 0, 0.0, True))
        return in_c(replace(default, qp=setting.qp, method=method), theta[:instances], optima[:instances])

    trained = experiment.system.setting, experiment.predictor(50)
    if not experiment.system.factors:
        return {"The paper's method": timed(*trained, len(theta))}
    return {
        "The paper's method": timed(*with_dense_cost(*trained), 10),
        "The same, given our factored P": timed(*trained, len(theta)),
    }


def with_osqp(qp: ParametricQP, theta: Array, optima: Optima, tol: float) -> Figures:
    """From cold, by its own clock and without set-up, at the fastest setting that keeps within tol."""
    found = []
    for polishing in (True, False):
        for eps in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7):
            figures = _run_osqp(qp, theta, optima, eps_abs=eps, eps_rel=eps, polishing=polishing)
            if figures["worst_error"] <= tol:
                break
        found.append(figures)
    return min(found, key=lambda figures: (figures["worst_error"] > tol, figures["ms"]))


def _run_osqp(qp: ParametricQP, theta: Array, optima: Optima, **settings: float) -> Figures:
    solver, first, results = osqp.OSQP(), theta[0], []
    P, A = sp.csc_matrix(sp.triu(qp.P(first))), sp.csc_matrix(qp.A(first))
    data = P, qp.q(first), A, qp.l(first), qp.u(first)
    solver.setup(*data, verbose=False, warm_starting=False, check_termination=5, max_iter=50_000, **settings)
    solver.solve(raise_error=False)
    for point in theta:
        solver.update(q=qp.q(point), l=qp.l(point), u=qp.u(point))
        if qp.matrices_vary:
            solver.update(Ax=qp.A(point).tocsc().data)
        result = solver.solve(raise_error=False)
        results.append((result.info.run_time, result.info.iter, result.x[qp.output_indices]))
    seconds, iterations, outputs = map(np.array, zip(*results, strict=True))
    return _figures(seconds, iterations, output_errors(qp, outputs, optima))


def default_row(experiment: Experiment, default: wq.Model, theta: Array) -> Figures:
    system = experiment.system
    if system.converted:
        named = system.converted(system.example, system.setting.qp.named_parameters(theta))
        theta = default.qp.pack(named)[0]
    return in_c(default, theta, solve_exactly(default.qp, theta))


def speed_table(experiment: Experiment) -> str:
    ours, theta = default_model(experiment), experiment.tests[:_INSTANCES]
    default = replace(ours, qp=qp_of(experiment.system.example["family"]))
    optima = solve_exactly(default.qp, theta)
    rows = {
        "warmqp, default": default_row(experiment, ours, theta),
        **paper_rows(experiment, default, theta, optima),
        "OSQP": with_osqp(default.qp, theta, optima, default.tolerance.least),
    }
    lines = []
    for label, row in rows.items():
        times = f"{row['ms']:.3g}", f"{row['ms'] / rows['warmqp, default']['ms']:.1f}"
        errors = f"{row['mean_error']:.1e}", f"{row['worst_error']:.1e}"
        lines.append([label, *times, f"{row['iterations']:.0f}", *errors])
    heading = ["Solver", "Mean ms", "Times ours", "Iterations", "Mean error", "Worst error"]
    return f"{default!r}\n\n{table_of(heading, lines)}"
