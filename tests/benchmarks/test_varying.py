"""The families of benchmarks/varying.py, and the C that condenses them. DAQP itself is not built."""

import numpy as np
import pytest
from dense_qps import condensed, unbalanced
from peers.daqp_varying import condensing_files
from varying_families import VARYING

from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly


@pytest.mark.parametrize("name", VARYING)
def test_the_condensed_problem_has_the_optimum_of_the_family(name, tmp_path):
    problem = VARYING[name]
    theta, n = problem.draw(25, seed=0).astype(np.float32), problem.horizon * problem.R.size
    optima = solve_exactly(qp_of(problem.family()), theta.astype(float))
    assert optima.found.all()
    states, binding = slice(n, n + problem.horizon * np.isfinite(problem.x_max).sum()), 0
    formed = condensed(condensing_files(problem, {}), n, theta, tmp_path)
    for u, (H, f, rows, lower, upper) in zip(optima.x[:, :n], formed, strict=True):
        values, gradient, near = rows @ u, H @ u + f, 1e-5 * (np.abs(rows) @ np.abs(u) + problem.u_max / 100)
        excess = values - np.clip(values, lower, upper)
        at_lower, at_upper = values < lower + near, values > upper - near
        binding += (at_lower | at_upper)[states if states.stop > n else slice(n)].any()
        if problem.soft:
            gradient += problem.soft * excess[states] @ rows[states]
            excess[states] = at_lower[states] = at_upper[states] = 0
        assert np.all(np.abs(excess) <= near)
        assert unbalanced(gradient, rows, at_lower, at_upper) < 1e-5 * np.linalg.norm(f)
    assert binding > 0


@pytest.mark.parametrize("name", VARYING)
def test_draws_are_in_the_box_and_in_the_order_of_the_parameters(name):
    qp, theta = qp_of(VARYING[name].family()), VARYING[name].draw(500, seed=1)
    assert np.all((qp.low <= theta) & (theta <= qp.high))
