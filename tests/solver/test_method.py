"""The iteration is the paper's, its two forms and its JAX copy agree, and its gradients are right."""

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from paper.method import paper_setting
from solvers import double_integrator, draws, varying_family
from training_sets import iterated, training_set_in

import warmqp as wq
from warmqp.problem import oracle
from warmqp.problem.family import qp_of
from warmqp.trainer.fit import objective
from warmqp.trainer.fit_settings import FitSettings


def algorithm_1(P, c, A, b, equalities, z, count):
    """Written from the paper: Ax + s = b, with the first duals free and the others nonnegative."""
    M = np.block([[P, A.T], [-A, np.zeros((len(A), len(A)))]])
    for _ in range(count):
        u = np.linalg.solve(M + np.eye(len(M)), z - np.concatenate([c, b]))
        projected = 2 * u - z
        projected[len(P) + equalities :] = np.maximum(projected[len(P) + equalities :], 0)
        z = z + projected - u
    return z


@pytest.mark.parametrize("family", [double_integrator, varying_family])
def test_with_unit_steps_it_is_the_papers_algorithm(family):
    setting = paper_setting(qp_of(family()))
    qp, theta = setting.qp, draws(setting.qp, 3)
    z = np.random.default_rng(0).standard_normal((3, qp.n + qp.m))
    iteration = setting.start_at(theta, z)
    for _ in range(9):
        iteration.step()
    for point, first, last in zip(theta, z, setting.z_of(iteration), strict=True):
        data = qp.P(point).toarray(), qp.q(point), qp.A(point).toarray(), qp.u(point)
        np.testing.assert_allclose(last, algorithm_1(*data, qp.equalities.sum(), first, 9), atol=1e-12)


def test_rigid_factor_variables_give_the_iteration_on_the_dense_cost():
    rng = np.random.default_rng(0)
    F, c = rng.standard_normal((2, 6)), rng.standard_normal(6)
    A = np.block([[np.ones((1, 6)), np.zeros((1, 2))], [F, -np.eye(2)], [-np.eye(6), np.zeros((6, 2))]])
    u = np.eye(9)[0]
    l = np.where(np.arange(9) < 3, u, -np.inf)
    P = np.diag([0.1] * 6 + [3.0] * 2)
    family = wq.Family(lambda c: (P, np.pad(c, (0, 2)), A, l, u), {"c": wq.Box(c - 1, c + 1)})
    setting = paper_setting(qp_of(family), factors=2)
    iteration = setting.start_at(c[None], rng.standard_normal((1, 17)))
    z = setting.z_of(iteration)[0, setting.own == 1]
    for _ in range(9):
        iteration.step()
    rows = np.delete(np.arange(9), [1, 2])
    wanted = algorithm_1(0.1 * np.eye(6) + 3 * F.T @ F, c, A[rows, :6], u[rows], 1, z, 9)
    np.testing.assert_allclose(setting.z_of(iteration)[0, setting.own == 1], wanted, atol=1e-3)


@pytest.mark.parametrize("form", ["dense", "sparse", "stagewise"])
def test_any_steps_converge_to_the_optimum(form):
    training = training_set_in(form, double_integrator(R=0.05))
    iteration = iterated(training, 3000)
    optima = oracle.solve_exactly(training.qp, training.theta)
    assert np.abs(optima.x[:, training.qp.output_indices]).max() == pytest.approx(1)
    np.testing.assert_allclose(iteration.outputs(), optima.x[:, training.qp.output_indices], atol=1e-7)


CASES = [
    ("dense", double_integrator, "fixed_point", False),
    ("dense", double_integrator, "active_set", False),
    ("sparse", double_integrator, "regression", False),
    ("sparse", varying_family, "fixed_point", True),
]


def perturbed(form, family, loss, primal_dual):
    training, rng = training_set_in(form, family()), np.random.default_rng(2)
    network, losses = objective(training, FitSettings(4, (5,), loss=loss, primal_dual=primal_dual))
    flat, unflatten = ravel_pytree(network.initial(rng))
    columns = training.steps.rho.size if loss == "active_set" else training.qp.output_indices.size
    labels = rng.integers(0, 2, (6, columns)).astype(float)
    flat = np.asarray(flat) + 0.3 * rng.standard_normal(flat.size)
    return training, network, losses, labels, flat, unflatten


@pytest.fixture
def in_float64():
    # The global switch, since callbacks run on other threads.
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]}-{case[2]}")
def test_gradients_agree_with_finite_differences(case, in_float64):
    training, _, losses, labels, flat, unflatten = perturbed(*case)
    total = jax.jit(jax.value_and_grad(lambda flat: losses(unflatten(flat), training.theta, labels).sum()))
    differences = [(total(flat + h)[0] - total(flat - h)[0]) / 2e-6 for h in 1e-6 * np.eye(flat.size)]
    gradient = total(flat)[1]
    assert np.abs(unflatten(gradient)["steps"]["rho"]).max() > 1e-4
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("case", [CASES[0], CASES[3]], ids=["dense", "sparse"])
def test_the_folded_network_iterates_as_the_trained_one(case, in_float64):
    training, network, losses, labels, flat, unflatten = perturbed(*case)
    weights = unflatten(flat)
    predictor, steps = learned = network.folded(weights)
    before, after = (iterated(training, count, learned).state for count in (3, 4))
    scale = np.concatenate([steps.sigma, np.sqrt((1 + steps.rho**2) / 2)])
    residual = np.linalg.norm(scale * (after - before) / steps.alpha, axis=1)
    np.testing.assert_allclose(losses(weights, training.theta, labels), residual, rtol=1e-8)
    found, trained = (ravel_pytree(each)[0] for each in (network.unfolded(predictor), weights["start"]))
    np.testing.assert_allclose(found, trained)


def test_the_oracle_knows_each_verdict():
    def qp(c):
        return np.diag([c[0], 0]), [-1, c[1]], [[1, 0], [1, 0], [0, 1]], [-3, c[2], 0], [3, 9, np.inf]

    family = qp_of(wq.Family(qp, {"c": wq.Box([1, 1, -1], [2, 2, 0])}))
    theta = np.array([[2.0, 1, 0], [2, 1, 1], [2, 1, 4], [2, -1, 0], [-1, 1, 0]])
    optima = oracle.solve_exactly(family, theta)
    verdicts = [oracle.OPTIMAL, oracle.OPTIMAL, oracle.INFEASIBLE, oracle.UNBOUNDED, oracle.NONCONVEX]
    assert optima.verdict.tolist() == verdicts
    np.testing.assert_allclose(optima.x[:2], [[0.5, 0], [1, 0]], atol=1e-9)
    np.testing.assert_allclose(optima.y[1], [0, -1, -1], atol=1e-8)
