"""The paper's table and residual plot: the mean fixed-point residual against iterations, from each start."""

import json
import resource
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from measure import table_of
from scipy.spatial.distance import cdist

from warmqp.problem.arrays import Array
from warmqp.problem.oracle import solve_exactly
from warmqp.solver.method import Predictor
from warmqp.solver.sparse.iteration import SparseIteration
from warmqp.trainer.adam import Job
from warmqp.trainer.fit import Fit

from .low_rank import low_rank_iterations
from .method import paper_fit_settings
from .systems import DEPTHS, TOLERANCES, System

_MOST_ITERATIONS = 4000


def residual_curve(iteration: SparseIteration) -> list[float]:
    curve: list[float] = []
    while not curve or (curve[-1] >= min(TOLERANCES) and len(curve) < _MOST_ITERATIONS):
        iteration.step()
        curve.append(float(np.linalg.norm(iteration.change, axis=1).mean()))
    return curve


def counts(curve: list[float]) -> list[int | None]:
    """The iterations until the curve is first below each tolerance."""
    return [next((k for k, value in enumerate(curve, 1) if value < tol), None) for tol in TOLERANCES]


def unlearned_curve(system: System, theta: Array) -> list[float]:
    setting = system.setting
    z = np.random.default_rng(0).normal(0, 10, (len(theta), setting.qp.n + setting.qp.m))
    if system.factors:  # The paper starts the portfolio from z = (c, b), and the others at random.
        z = np.hstack([setting.qp.q(theta), setting.qp.u(theta)])
    return residual_curve(setting.start_at(theta, z))


@dataclass
class Experiment:
    """One system's problems and networks. What is finished is kept in `folder`, so a run resumes."""

    system: System
    folder: Path
    _predictors: dict[int, Predictor] = field(default_factory=dict)

    def kept(self, name: str, compute: Callable[[], Any]) -> Any:
        path = self.folder / f"{name}.json"
        if not path.exists():
            value = json.dumps(compute())
            self.folder.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".tmp").write_text(value)
            path.with_suffix(".tmp").replace(path)
        return json.loads(path.read_text())

    @cached_property
    def training(self) -> Array:
        return self.problems(training=True)

    @cached_property
    def tests(self) -> Array:
        return self.problems(training=False)

    def problems(self, *, training: bool) -> Array:
        if not self.system.may_be_infeasible:
            return self.system.problems(training=training)
        name = "training" if training else "tests"
        return np.array(self.kept(name, lambda: self.system.problems(training=training).tolist()))

    def last_run(self, depth: int) -> int:
        return max(index for index, run in enumerate(self.system.schedule) if run[0] == depth)

    def run_name(self, index: int) -> str:
        """A name that changes with the schedule up to this run."""
        runs = self.system.schedule[: index + 1]
        lengths = "-".join(f"{updates}x{rate:g}" for _, updates, rate in runs)
        return f"k{runs[-1][0]}-{lengths.replace('.', '')}"

    def after_run(self, index: int) -> Predictor:
        if index not in self._predictors:
            earlier, run = self.after_run(index - 1) if index else None, self.system.schedule[index]
            training = replace(self.system.setting.training_set(self.training), earlier=earlier)
            began = time.process_time()

            def report(share: float, loss: float) -> None:
                print(f"{self.system.name}, k = {run[0]}: {share:4.0%}, loss {loss:.4g}", file=sys.stderr)

            with low_rank_iterations() if self.system.factors else nullcontext():
                fit = Fit(training, paper_fit_settings(*run), Job(0, self.folder, report))
                self._predictors[index] = fit.run(training)[0]
            spent = {
                "cpu_minutes": (time.process_time() - began) / 60,
                "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2,
            }
            self.kept(f"spent-{self.run_name(index)}", lambda: spent)
        return self._predictors[index]

    def predictor(self, depth: int) -> Predictor:
        return self.after_run(self.last_run(depth))

    def learned_start(self, depth: int, theta: Array) -> SparseIteration:
        setting = self.system.setting
        return SparseIteration(setting.qp, setting.method(self.predictor(depth)), theta)

    def nearest_start(self) -> SparseIteration:
        setting, known = self.system.setting, self.training[: self.system.neighbours]
        spread = known.std(axis=0)
        nearest = known[cdist(self.tests / spread, known / spread).argmin(axis=1)]
        return setting.start_at(self.tests, setting.z_of(self.solved_at(nearest)))

    def solved_at(self, theta: Array) -> SparseIteration:
        """Iterations that stand at their fixed points."""
        setting = self.system.setting
        optima = solve_exactly(setting.form.scaling.apply(setting.qp), theta)
        iteration = SparseIteration(setting.qp, setting.method(), theta)
        iteration.state = iteration.lifted(np.hstack([optima.x, optima.y]))
        return iteration

    def baselines(self) -> dict[str, list[float]]:
        """The curves that need no network."""
        return {
            "no learning": self.kept("unlearned", lambda: unlearned_curve(self.system, self.tests)),
            "nearest neighbour": self.kept("nearest", lambda: residual_curve(self.nearest_start())),
        }

    def curves(self) -> dict[str, list[float]]:
        def learned(depth: int) -> Any:
            name = self.run_name(self.last_run(depth))
            return self.kept(name, lambda: residual_curve(self.learned_start(depth, self.tests)))

        trained = {f"k = {depth}": learned(depth) for depth in DEPTHS}
        return self.baselines() | trained


def cells(row: Sequence[int | None], base: Sequence[int | None]) -> list[str]:
    """Each count, with its reduction against `base` unless it is that row."""
    if row is base:
        return [str(count) for count in row]
    return [f"{a} ({1 - a / b:.0%})" if a and b else "not reached" for a, b in zip(row, base, strict=True)]


def table(system: System, curves: dict[str, list[float]]) -> str:
    """Markdown: each count, with its reduction against no learning, beside the paper's."""
    ours = {label: counts(curve) for label, curve in curves.items()}
    lines = []
    for label, row in ours.items():
        theirs = cells(system.published[label], system.published["no learning"])
        pairs = zip(cells(row, ours["no learning"]), theirs, strict=True)
        lines.append([label, *chain.from_iterable(pairs)])
    return table_of(["Start", "1e-2", "Paper", "1e-3", "Paper", "1e-4", "Paper"], lines)


def plot(system: System, curves: dict[str, list[float]], path: Path) -> None:
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    axes = figure.subplots()
    for label, curve in curves.items():
        axes.semilogy(np.arange(1, len(curve) + 1), curve, label=label)
    title = f"{system.name}{' (synthetic returns)' if system.factors else ''}"
    axes.set(xlabel="iterations", ylabel="mean fixed-point residual", title=title, ylim=(min(TOLERANCES), 10))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=100)
