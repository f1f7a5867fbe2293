"""When the search picks the condensed form, and what it learns for it."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from condensed_families import squares, turning_rows, wobbling
from soak import least_squares
from solvers import QUICK, draws, model_named, single, untrained
from training_sets import iterated
from varying_families import VARYING

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.search.condensed import untrained_condensed
from warmqp.search.options import checked_options
from warmqp.search.priorities import with_priorities
from warmqp.search.progress import Progress
from warmqp.search.samples import open_samples
from warmqp.search.state import begin_search
from warmqp.trainer.condensed import with_problems
from warmqp.trainer.fit import TrainingSet, objective
from warmqp.trainer.fit_settings import FitSettings


def test_the_iterations_in_jax_are_the_references():
    model, rng = untrained(wobbling(4), form="condensed"), np.random.default_rng(2)
    qp, form = model.qp, replace(model.method.form, iterated=np.arange(8) != 2)
    theta, labels = draws(qp, 20), np.ones((20, 1))
    training = TrainingSet(qp, form, untrained_condensed(form).steps, theta, labels)
    network, losses = objective(training, FitSettings(3, (5,), loss="regression"))
    weights = jax.tree.map(lambda w: w + 0.2 * rng.normal(size=w.shape), network.initial(rng))
    iteration = iterated(training, 3, network.folded(weights))
    found = jax.jit(losses)(weights, with_problems(form, theta, outputs=True), labels)
    np.testing.assert_allclose(found, np.abs(iteration.outputs() - labels)[:, 0], rtol=1e-3, atol=1e-4)


def test_it_is_picked_for_a_cvxpy_problem_and_is_right_outside_its_log(tmp_path):
    family, rng = least_squares.from_cvxpy(), np.random.default_rng(0)
    log = {"J": np.eye(3, 6) + rng.uniform(-0.05, 0.05, (400, 3, 6))}
    model = wq.train(family, samples=log, progress=False)
    assert model.summary()["form"] == "condensed"
    theta = single(draws(model.qp, 200))
    with wq.connect(wq.generate(model, tmp_path)) as solver:
        got, wanted = solver.answers(theta), model.answers(theta)
    np.testing.assert_array_equal(got.status, wanted.status)
    assert np.abs(got.outputs - wanted.outputs)[got.status == 0].max() < model.tol


@pytest.mark.emulator
def test_a_budget_of_flash_that_nothing_meets_is_an_error_that_names_it():
    with pytest.raises(wq.WarmQPError, match="within max_flash=6000"):
        wq.train(squares(), form="condensed", max_flash=6000, progress=False)


def test_like_keeps_the_form_and_learns_nothing_that_the_first_did_not():
    first = model_named("default_condensed")
    second = wq.train(squares(0.1), like=first, progress=False)
    assert [each.summary()["form"] for each in (first, second)] == ["condensed"] * 2
    assert second.summary()["iterated_rows"] == 0 and len(second.record.trials) == 1


def test_the_learned_order_of_the_rows_shortens_the_dearest_solves():
    family = replace(VARYING["varying_aircraft"], horizon=7).family()
    qp, plain = qp_of(family), untrained(family, form="condensed").method
    state = begin_search(open_samples(qp, None, 0), checked_options(qp), Progress(shown=False))
    theta = draws(state.qp, 5000)
    readings = [state.compiled(each).measure(theta) for each in (with_priorities(state, plain), plain)]
    ordered, unordered = (np.sort(each.finish_steps[each.solved])[-20:].mean() for each in readings)
    assert ordered < 0.9 * unordered


def test_an_unstable_plant_that_condensing_would_drown_is_left_to_the_stagewise_form():
    A, B = np.array([[1.6, 0.2], [0.1, 1.1]]), np.array([[0.1], [1]])
    arguments = {"Q": 1, "R": 1, "horizon": 20, "u_min": -3, "u_max": 3, "first_input_only": True}
    family = wq.mpc(wq.Box(A - 0.01, A + 0.01), B, x0=wq.Box([-0.3, -1], [0.3, 1]), **arguments)
    model = wq.train(family, **QUICK)
    assert model.summary()["form"] == "stagewise" and model.record.float32_solved == 1


@pytest.mark.emulator
def test_rows_that_turn_on_a_fixed_plant_get_good_loops_under_a_small_cap(tmp_path):
    with pytest.warns(wq.WarmQPWarning, match="of instances are solved"):
        model = wq.train(turning_rows(), tol=0.01, max_instructions=9000, progress=False)
    theta = draws(model.qp, 200)
    with wq.connect(wq.generate(model, tmp_path), "cortex-m4f") as solver:
        got = solver.answers(theta)
    assert got.instructions.max() <= 9000 and model.record.tradeoff.chosen.mean_cost < 0.01
    assert np.abs(np.einsum("kij,kj->ki", theta[:, 2:].reshape(-1, 3, 2), got.outputs)).max() < 1 + 1e-4
