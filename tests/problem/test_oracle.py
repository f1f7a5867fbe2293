"""The oracle against the soak test's reference, and what the pattern of the rows says of feasibility."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from soak import control
from soak import reference as independent
from solvers import double_integrator, draws

import warmqp as wq
from warmqp.problem import oracle
from warmqp.problem.family import qp_of
from warmqp.problem.feasibility import conflicting_rows


@pytest.mark.parametrize(
    "family", [control.pendulum, control.railed_cart_pole, control.mixed_states, control.repeated_rows]
)
def test_it_agrees_with_an_independent_solver(family):
    qp = qp_of(family())
    theta = draws(qp, 40, 2)
    optima, wanted = oracle.solve_exactly(qp, theta), independent.Reference(qp).solve(theta)
    feasible = wanted.verdict == independent.OPTIMAL
    assert feasible.any() and (optima.verdict == np.where(feasible, oracle.OPTIMAL, oracle.INFEASIBLE)).all()
    assert np.abs(optima.x - wanted.x)[feasible][:, qp.output_indices].max() < 1e-5


def test_a_certificate_rules_out_other_infeasible_instances_and_no_feasible_one():
    qp = qp_of(double_integrator(box=(2, 2)))
    judge, theta = oracle.Oracle(qp), draws(qp, 2000)
    judge.solve(theta[:100])
    infeasible = independent.Reference(qp).solve(theta).verdict == independent.INFEASIBLE
    ruled_out = oracle.ruled_out(judge.cuts, theta)
    assert infeasible[ruled_out].all() and ruled_out[infeasible].mean() > 0.9


@pytest.mark.parametrize(
    ("changes", "count"),
    [
        ({"x_max": None}, 0),
        ({"soft": 100}, 0),
        ({"x_min": -1, "soft": wq.Soft(0, 10)}, 0),
        ({"soft": 100, "rates": wq.Rates(du_min=-0.1, du_max=0.1)}, 10),
        ({}, 19),
    ],
    ids=["inputs", "soft", "linear price", "rates", "hard"],
)
def test_rows_that_can_conflict(changes, count):
    """With hard bounds that is all 20 but the last speed's dynamics, on which nothing depends."""
    assert conflicting_rows(qp_of(double_integrator(**changes))).sum() == count


def test_a_coefficient_that_varies_frees_no_row():
    family = wq.Family(lambda a: (np.eye(1), [0], [[a]], [1], [2]), {"a": wq.Box(-1, 2)})
    assert conflicting_rows(qp_of(family)).all()


@pytest.mark.skipif(sys.platform != "linux", reason="It needs kill, and OSQP's own flag.")
def test_no_ctrl_c_is_lost():
    qp = qp_of(double_integrator(horizon=100, soft=100))
    judge, theta = oracle.Oracle(qp), draws(qp, 2000)
    judge.solve(theta[:1])
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for k in range(20):
            press = ["sh", "-c", f"read go; sleep {0.005 + k / 1000}; kill -INT $PPID"]
            with subprocess.Popen(press, stdin=subprocess.PIPE) as finger, pytest.raises(KeyboardInterrupt):
                finger.stdin.close()
                judge.solve(theta)
    finally:
        signal.signal(signal.SIGINT, earlier)
