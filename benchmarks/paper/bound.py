"""An estimate of the paper's generalisation bound, beside the gap that is measured, for linear warm starts.

Theorem 1, with the square root that its appendix has and its statement lacks:

    test loss <= training loss + 4 sqrt(2) beta^k rad(H) + 2 beta^k B sqrt(ln(1 / delta) / (2 N))

It is no certificate: beta and B are suprema over all parameters, and samples can only estimate them.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from measure import table_of

from warmqp.problem.arrays import Array
from warmqp.solver.method import Predictor
from warmqp.solver.sparse.iteration import SparseIteration
from warmqp.trainer.adam import Job
from warmqp.trainer.fit import Fit
from warmqp.trainer.fit_settings import FitSettings

from .tables import Experiment

DELTA = 0.05
_DEPTHS, _SIZES, _TESTS = (5, 15, 50), (200, 1000, 5000), 1000


def gap_bound(beta: float, k: int, rademacher: float, distance: float, count: int) -> float:
    """`distance` is B: how far a warm start can be from a fixed point."""
    return beta**k * (
        4 * math.sqrt(2) * rademacher + 2 * distance * math.sqrt(math.log(1 / DELTA) / (2 * count))
    )


def _row(experiment: Experiment, k: int, count: int) -> list[float]:
    setting = experiment.system.setting
    training, tests = experiment.training[:count], experiment.tests[:_TESTS]
    settings = FitSettings(k, nudge=False, learn_steps=False, updates=600, batch=25, rate=2e-2)
    unscaled = replace(setting.training_set(training), scale=None)
    predictor = Fit(unscaled, settings, Job(0)).run(unscaled)[0]
    fixed_points = experiment.solved_at(tests).state

    seen, unseen = (
        SparseIteration(setting.qp, setting.method(predictor), theta) for theta in (training, tests)
    )
    states = [unseen.state]
    for _ in range(k):
        seen.step()
        unseen.step()
        states.append(unseen.state)
    losses = [float(np.linalg.norm(iteration.change, axis=1).mean()) for iteration in (seen, unseen)]
    distances = np.linalg.norm((np.array(states) - fixed_points) * setting.own, axis=2)
    beta, distance = float((distances[1:] / distances[:-1]).max()), float(distances[0].max())
    theorem, corollary = (
        gap_bound(beta, k, rad, distance, count) for rad in _complexities(predictor, training)
    )
    return [*losses, losses[1] - losses[0], beta, distance, theorem, corollary]


def _complexities(predictor: Predictor, theta: Array) -> tuple[float, float]:
    """rad(H) on standardised inputs: of the ball of linear maps as large as this one, and the corollary's."""
    count, mean, spread = len(theta), theta.mean(axis=0), theta.std(axis=0)
    weights = np.column_stack([predictor.output.weights * spread, predictor.output(mean)])
    lengths = np.sqrt((((theta - mean) / spread) ** 2).sum(axis=1) + 1)
    of_ball = np.linalg.norm(weights) * math.sqrt(len(weights)) * np.linalg.norm(lengths) / count
    return float(of_ball), float(lengths.max()) * math.sqrt(2 * weights.shape[1] / count)


def bound_table(experiment: Experiment) -> str:
    lines = []
    for k in _DEPTHS:
        for count in (size for size in _SIZES if size <= len(experiment.training)):
            row = experiment.kept(f"bound-k{k}-n{count}", partial(_row, experiment, k, count))
            cells = [f"{value:.5f}" if place == 3 else f"{value:.3g}" for place, value in enumerate(row)]
            lines.append([k, count, *cells])
    measured = ["k", "N", "Training loss", "Test loss", "Gap", "beta", "B"]
    return table_of([*measured, "Theorem 1, estimate", "Corollary, estimate"], lines)
