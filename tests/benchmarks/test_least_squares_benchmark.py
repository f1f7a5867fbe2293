"""The families of benchmarks/least_squares.py, and the C that forms their Hessians. DAQP is not built."""

import numpy as np
import pytest
from dense_qps import condensed, unbalanced
from least_squares_families import LEAST_SQUARES, arm_jacobian
from peers.daqp_least_squares import forming_files

from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly


@pytest.mark.parametrize("name", LEAST_SQUARES)
def test_the_dense_problem_has_the_optimum_of_the_family(name, tmp_path):
    problem = LEAST_SQUARES[name]
    qp, theta = qp_of(problem.family()), problem.draw(60, seed=0).astype(np.float32)
    optima, binding = solve_exactly(qp, theta.astype(float)), 0
    assert optima.found.all()
    formed = condensed(forming_files(problem, {}), qp.output_indices.size, theta, tmp_path)
    for x, (H, f, rows, lower, upper) in zip(optima.x[:, qp.output_indices], formed, strict=True):
        values, near = rows @ x, 1e-3 * problem.tol
        assert np.all((lower - near <= values) & (values <= upper + near))
        at_lower, at_upper = values < lower + near, values > upper - near
        binding += (at_lower | at_upper).any()
        assert unbalanced(H @ x + f, rows, at_lower, at_upper) < 1e-5 * np.linalg.norm(f)
    assert 15 <= binding < 60


@pytest.mark.parametrize("name", LEAST_SQUARES)
def test_draws_are_in_the_box(name):
    qp, theta = qp_of(LEAST_SQUARES[name].family()), LEAST_SQUARES[name].draw(2000, seed=1)
    assert np.all((qp.low <= theta) & (theta <= qp.high))


def test_the_samples_have_their_hard_cases():
    arm, feet, allocation = (
        problem.samples(np.random.default_rng(0), 500) for problem in LEAST_SQUARES.values()
    )
    assert 0.1 < np.mean(np.linalg.svd(arm["J"])[1][:, -1] < 0.01) < 0.3
    assert set((feet["limit"] == 0).sum(axis=1)) == {0, 1, 2, 4}
    assert 0.05 < np.mean((allocation["low"] == allocation["high"]).any(axis=1)) < 0.15


def test_the_jacobian_of_an_arm_with_its_elbow_square():
    """The forearm points along x from an elbow 0.4 m above the shoulder, and the tip is 0.06 m below it."""
    J = arm_jacobian(np.array([[0, 0, 0, np.pi / 2, 0, 0, 0]]))[0]
    expected = [
        [0, 0.34, 0, -0.06, 0, -0.06, 0],
        [0.6, 0, 0.6, 0, 0.06, 0, 0.06],
        [0, -0.6, 0, -0.6, 0, -0.2, 0],
    ]
    np.testing.assert_allclose(J, expected, atol=1e-12)
