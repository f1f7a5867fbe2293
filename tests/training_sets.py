"""Small training sets in each form, with step sizes drawn at random."""

from dataclasses import replace

import numpy as np
from solvers import draws, untrained

from warmqp.problem.family import qp_of
from warmqp.problem.scaling import equilibrate
from warmqp.solver.forms import solver_of
from warmqp.solver.method import Steps, unlearned
from warmqp.solver.sparse.form import SparseForm
from warmqp.trainer.fit import TrainingSet


def iterated(training, count, learned=None):
    """The reference after so many iterations, with a learned predictor and steps, or else from cold."""
    method = unlearned(training.form, training.steps)
    if learned:
        method = replace(unlearned(training.form, learned[1]), predictor=learned[0])
    iteration = solver_of(training.qp, method).start_iterating(training.theta)
    for _ in range(count):
        iteration.step()
    return iteration


def training_set_in(form_name, family):
    qp, rng = qp_of(family), np.random.default_rng(1)
    if form_name == "dense":
        form = untrained(family).method.form
        rows, variables = form.iterated, 0
    elif form_name == "stagewise":
        form = untrained(family, form=form_name).method.form
        rows, variables = form.norms.size, 0
    else:
        form, rows, variables = SparseForm(equilibrate(qp), np.ones(qp.n + qp.m), 1.0), qp.m, qp.n
    steps = Steps(
        rng.uniform(0.5, 3, rows), rng.uniform(0.1, 1, variables), rng.uniform(0.5, 1.8, rows + variables)
    )
    theta = draws(qp, 6, 0.5)
    return TrainingSet(qp, form, steps, theta, theta[:, :0])
