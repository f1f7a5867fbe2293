"""The portfolio's networks are trained through the same iterations as they are judged by."""

from dataclasses import replace

import numpy as np
from paper.causes import CLOSEST
from paper.low_rank import low_rank_iterations
from paper.method import paper_fit_settings
from paper.systems import SYSTEMS
from paper.tables import Experiment, counts, unlearned_curve

from warmqp.solver.sparse.iteration import SparseIteration
from warmqp.trainer.fit import objective


def test_the_low_rank_loss_is_the_references_residual():
    def small(example):
        return example["portfolio"](5 * example["synthetic_returns"](40, 60))

    system = replace(SYSTEMS["portfolio"], tests=6, varied=small)
    setting, theta = system.setting, system.problems(training=False)
    settings = replace(paper_fit_settings(5, 1, 1e-4), hidden=(8,), deviation=0.1)
    with low_rank_iterations():
        network, losses = objective(setting.training_set(theta), settings)
    weights = network.initial(np.random.default_rng(0))
    iteration = SparseIteration(setting.qp, setting.method(network.folded(weights)[0]), theta)
    for _ in range(5):
        iteration.step()
    expected = np.linalg.norm(iteration.change, axis=1)
    np.testing.assert_allclose(losses(weights, theta, theta[:, :0]), expected, rtol=1e-3)


def test_the_closest_data_need_about_the_papers_iterations_from_cold(tmp_path):
    system = CLOSEST.of(Experiment(replace(SYSTEMS["portfolio"], tests=10), tmp_path)).system
    found = counts(unlearned_curve(system, system.problems(training=False)))
    np.testing.assert_allclose(found, system.published["no learning"], rtol=0.25)
