"""Solving one member of a family with Clarabel, for the tests of the front ends."""

import cvxpy as cp
import numpy as np

from warmqp.problem.family import qp_of


def solve_tightly(problem):
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    assert problem.status == cp.OPTIMAL


def exact_outputs(family, **parameters):
    qp = qp_of(family)
    theta = qp.pack(parameters)[0][0]
    A, l, u = qp.A(theta).toarray(), qp.l(theta), qp.u(theta)
    x = cp.Variable(qp.n)
    equal, lower, upper = l == u, np.isfinite(l) & (l != u), np.isfinite(u) & (l != u)
    rows = [A[equal] @ x == u[equal]] if equal.any() else []
    rows += [A[lower] @ x >= l[lower]] if lower.any() else []
    rows += [A[upper] @ x <= u[upper]] if upper.any() else []
    cost = cp.quad_form(x, cp.psd_wrap(qp.P(theta).toarray())) / 2 + qp.q(theta) @ x
    solve_tightly(cp.Problem(cp.Minimize(cost), rows))
    return qp.named_outputs(x.value[qp.output_indices])
