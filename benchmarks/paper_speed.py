"""Time to the same error in the solution: warmqp's defaults, the paper's method, and OSQP, on the host."""

import tempfile
from dataclasses import replace

import numpy as np
import osqp
import scipy.sparse as sp
from paper_tables import Experiment

import warmqp as wq
from warmqp.problem.accuracy import output_errors
from warmqp.problem.arrays import Array
from warmqp.problem.method import Stopping
from warmqp.problem.oracle import Optima, solve_exactly
from warmqp.problem.qp import ParametricQP

_INSTANCES, _REPEATS, _MOST_ITERATIONS = 100, 3, 20_000


def default_model(experiment: Experiment) -> wq.Model:
    path, example = experiment.folder / "default.npz", experiment.system.example
    if not path.exists():
        options = {key: value for key, value in example["build_options"].items() if key != "name"}
        wq.train(example["family"], **options).save(path)
    return wq.load(path)


def in_c(model: wq.Model, theta: Array, optima: Optima) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder, wq.connect(wq.generate(model, folder)) as solver:
        runs = [solver.answers(theta) for _ in range(_REPEATS)]
    errors = output_errors(model.qp, runs[0].outputs, optima)
    return _figures(np.array([run.seconds for run in runs]).min(axis=0), runs[0].iterations, errors)


def _figures(seconds: Array, iterations: np.ndarray, errors: Array) -> dict[str, float]:
    return {
        "ms": 1e3 * float(seconds.mean()),
        "iterations": float(iterations.mean()),
        "mean_error": float(errors.mean()),
        "worst_error": float(errors.max()),
    }


def paper_model(experiment: Experiment, default: wq.Model, theta: Array, optima: Optima) -> wq.Model:
    """The network for k = 50, run for the mean of the iterations that first bring each instance within tol.

    That is the time it would take if an oracle stopped it, which favours it: no real check could.
    """
    iteration, setting = experiment.learned_start(50, theta), experiment.system.setting
    going, total = np.ones(len(theta), bool), 0
    for _ in range(_MOST_ITERATIONS):
        total += int(going.sum())
        iteration.step()
        going &= output_errors(default.qp, iteration.outputs(), optima) > default.tol
        if going.mean() < 0.6:
            iteration.keep(going)
            optima, going = optima[going], going[going]
        if not going.size:
            break
    count = round(total / len(theta))
    method = replace(setting.method(experiment.predictor(50)), stopping=Stopping(count, False, 0, 0.0, True))
    return replace(default, qp=setting.qp, method=method)


def with_osqp(qp: ParametricQP, theta: Array, optima: Optima, tol: float) -> dict[str, float]:
    """From cold, by its own clock and without set-up, at the fastest setting that keeps within tol."""
    found = []
    for polishing in (True, False):
        for eps in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7):
            figures = _run_osqp(qp, theta, optima, eps_abs=eps, eps_rel=eps, polishing=polishing)
            if figures["worst_error"] <= tol:
                break
        found.append(figures)
    return min(found, key=lambda figures: (figures["worst_error"] > tol, figures["ms"]))


def _run_osqp(qp: ParametricQP, theta: Array, optima: Optima, **settings: float) -> dict[str, float]:
    solver, first, results = osqp.OSQP(), theta[0], []
    data = (
        sp.csc_matrix(sp.triu(qp.P(first))),
        qp.q(first),
        sp.csc_matrix(qp.A(first)),
        qp.l(first),
        qp.u(first),
    )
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


def speed_table(experiment: Experiment) -> str:
    default, theta = default_model(experiment), experiment.tests[:_INSTANCES]
    optima = solve_exactly(default.qp, theta)
    rows = {
        "warmqp, default": in_c(default, theta, optima),
        "The paper's method": in_c(paper_model(experiment, default, theta, optima), theta, optima),
        "OSQP": with_osqp(default.qp, theta, optima, default.tol),
    }
    lines = [
        f"{default!r}\n",
        "| Solver | Mean ms | Times ours | Iterations | Mean error | Worst error |",
        "|---" * 6 + "|",
    ]
    for label, row in rows.items():
        ratio = row["ms"] / rows["warmqp, default"]["ms"]
        lines.append(
            f"| {label} | {row['ms']:.3g} | {ratio:.1f} | {row['iterations']:.0f} | {row['mean_error']:.1e} "
            f"| {row['worst_error']:.1e} |"
        )
    return "\n".join(lines)
