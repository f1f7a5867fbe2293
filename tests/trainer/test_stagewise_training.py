"""Training the stagewise form, and when the search picks it."""

import jax
import numpy as np
import pytest
from soak import control, varying
from solvers import draws, in_c, untrained
from training_sets import iterated, training_set_in

import warmqp as wq
from warmqp.trainer.fit import objective
from warmqp.trainer.fit_settings import FitSettings
from warmqp.trainer.inputs import unread_parameters

QUICK = {"iterations": 1, "hidden": 8, "progress": False}


def test_the_iterations_in_jax_are_the_references_and_so_is_their_gradient():
    training, rng = training_set_in("stagewise", varying.lane()), np.random.default_rng(2)
    network, losses = objective(training, FitSettings(3, (5,), nudge=False, loss="regression"))
    weights, direction = (
        jax.tree.map(lambda w: w + 0.2 * rng.normal(size=w.shape), network.initial(rng)) for _ in "ab"
    )
    labels = np.ones((len(training.theta), 1))

    def by_reference(step):
        learned = network.folded(jax.tree.map(lambda w, d: w + step * d, weights, direction))
        return np.abs(iterated(training, 3, learned).outputs() - labels).sum()

    with jax.enable_x64():
        total = jax.jit(jax.value_and_grad(lambda w: losses(w, training.theta, labels).sum()))
        value, gradient = total(weights)
        slope = sum(jax.tree.leaves(jax.tree.map(lambda g, d: float((g * d).sum()), gradient, direction)))
        assert float(value) == pytest.approx(by_reference(0), rel=1e-9)
        assert slope == pytest.approx((by_reference(1e-6) - by_reference(-1e-6)) / 2e-6, rel=1e-4)


def test_it_is_picked_where_float32_defeats_the_dense_form_and_learning_helps(tmp_path):
    model = wq.train(control.fenced_axis(soft=1e6), **QUICK)
    assert model.summary()["form"] == "stagewise" and "sparse" not in str(model.summary()["tried"])
    report = wq.validate(wq.generate(model, tmp_path), samples=100)
    assert report.passed and report.solved_within_tol == 1
    theta, cold = draws(model.qp, 300), untrained(control.fenced_axis(soft=1e6), form="stagewise")
    learned, plain = (in_c(each, tmp_path, theta).finish_steps.mean() for each in (model, cold))
    assert learned < 0.6 * plain


def test_matrices_that_follow_from_one_quantity_are_read_through_a_few_entries(tmp_path):
    def samples(rng, count):
        speed = rng.uniform(-1, 1, (count, 1, 1, 1)) * np.linspace(0.5, 1, 12)[:, None, None]
        return {
            "A": [[1, 0.1], [0.15, 0.97]] * (1 + 0.03 * speed),
            "B": [[0.005], [0.1]] * (1 + 0.2 * speed**2),
        }

    model = wq.train(varying.matrices_for_each_step(), samples=samples, form="stagewise", **QUICK)
    assert model.method.predictor.inputs(model.qp.p).size == 4
    assert wq.validate(wq.generate(model, tmp_path), samples=60).passed
    assert unread_parameters(np.flatnonzero(model.qp.in_matrices), draws(model.qp, 2000))[2:].all()
