"""The soak test's reference, draws and judging, and a seeded slice of the test itself."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from soak import run
from soak.command import main
from soak.draws import ACTIVE_SET, BOX, FEASIBILITY, KINDS, Instances, draw_instances
from soak.families import CASES
from soak.judging import Judge
from soak.reference import INFEASIBLE, OPTIMAL, UNDECIDED, Reference
from solvers import untrained

import warmqp as wq
from warmqp.problem.errors import InputError
from warmqp.problem.family import qp_of
from warmqp.solver import result

SLICE = (
    *("pendulum", "pendulum_soft", "cart_pole_rail", "soft_1e6"),
    *("parallel_rows", "battery_lp", "twin_generators", "runtime_rows"),
)


@cache
def drawn(name, count=300):
    qp = qp_of(CASES[name].build())
    return qp, draw_instances(CASES[name], qp, count, 0, "float32")


@cache
def model_of(name):
    family = CASES[name].build()
    return untrained(family, CASES[name].tol, form="sparse" if qp_of(family).matrices_vary else "dense")


def data(qp, theta):
    return qp.P(theta), qp.q(theta), qp.A(theta), qp.l(theta), qp.u(theta)


def by_clarabel(P, q, A, l, u):
    equal = l == u
    rows, limits = sp.vstack([A[~equal], -A[~equal]], format="csr"), np.r_[u[~equal], -l[~equal]]
    finite = np.isfinite(limits)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(finite.sum()))]
    rows, limits = sp.csc_matrix(sp.vstack([A[equal], rows[finite]])), np.r_[u[equal], limits[finite]]
    return clarabel.DefaultSolver(sp.csc_matrix(sp.triu(P)), q, rows, limits, cones, settings).solve()


def solve_in_rationals(matrix, right):
    """Gaussian elimination that always takes the shortest row, which keeps a banded system sparse."""
    rows = [
        {j: Fraction(value) for j, value in enumerate(row) if value} | {-1: Fraction(b)}
        for row, b in zip(matrix, right, strict=True)
    ]
    eliminated = []
    while rows:
        top = rows.pop(min(range(len(rows)), key=lambda i: len(rows[i])))
        column = max(top)
        eliminated.append((column, top))
        for row in (row for row in rows if column in row):
            multiple = row[column] / top[column]
            for j, value in top.items():
                row[j] = row.get(j, 0) - multiple * value
                if j >= 0 and not row[j]:
                    del row[j]
    z = {}
    for column, row in reversed(eliminated):
        z[column] = (row[-1] - sum(row[j] * z[j] for j in row if j not in (-1, column))) / row[column]
    return np.array([z[j] for j in range(len(z))])


@pytest.mark.parametrize(
    "name", [name for name in CASES if name.removeprefix("stagewise_") not in CASES.keys() - {name}]
)
def test_the_reference_decides_everything_and_agrees_with_clarabel(name):
    qp, instances = drawn(name)
    assert len(instances.theta) == 300 and not (instances.verdict == UNDECIDED).any()
    theta = instances.theta[instances.kind == BOX][::8]
    optima, compared = Reference(qp).solve(theta), 0
    for point, verdict, x in zip(theta, optima.verdict, optima.x, strict=True):
        P, q, A, l, u = data(qp, point)
        if x @ P @ x > 1e8:
            continue  # A plant that has run away is beyond Clarabel, and is checked in rationals below.
        # Clarabel stops short of the optimum where the variables differ greatly in size.
        units = sp.diags_array(np.fmax(1, np.abs(x)))
        other = by_clarabel(units @ P @ units, units @ q, A @ units, l, u)
        if str(other.status) == "Solved":
            assert verdict == OPTIMAL
            assert x @ (P @ x / 2 + q) == pytest.approx(other.obj_val, rel=1e-7, abs=1e-7)
        elif str(other.status) == "PrimalInfeasible":
            assert verdict == INFEASIBLE
        compared += str(other.status) in ("Solved", "PrimalInfeasible")
    assert compared >= 3


@pytest.mark.parametrize("name", ["pendulum", "soft_1e6", "battery_lp", "parallel_rows", "mixed_states"])
def test_the_reference_is_optimal_in_exact_arithmetic(name):
    qp, instances = drawn(name)
    feasible = instances[instances.verdict == OPTIMAL]
    largest = np.abs(feasible.theta).max(axis=1).argmax()
    theta = np.vstack([feasible.theta[largest], feasible.theta[feasible.kind >= FEASIBILITY][::20]])
    optima = Reference(qp).solve(theta)
    assert name != "pendulum" or np.abs(optima.x).max() > 1e6 * np.abs(theta).max()
    for point, x, sides in zip(theta, optima.x, optima.sides, strict=True):
        P, q, A, l, u = data(qp, point)
        held = sides != 0
        kkt = sp.block_array([[P, A[held].T], [A[held], None]]).toarray()
        exact = solve_in_rationals(kkt, np.r_[-q, np.where(sides < 0, l, u)[held]])
        assert (exact[qp.n :] * sides[held].astype(object) >= 0)[np.abs(sides[held]) == 1].all()
        best = exact[: qp.n].astype(float)
        rounding = 1e-13 * (1 + abs(A) @ np.abs(best))
        assert (A @ best <= u + rounding).all() and (A @ best >= l - rounding).all()
        np.testing.assert_allclose(x, best, rtol=1e-8, atol=1e-8)


def test_the_reference_finds_a_known_edge_to_the_last_place():
    """The generators can supply 4.5 and no more."""
    qp, most = drawn("twin_generators")[0], np.float32(4.5)
    theta = np.array(
        [[1, 2, 3, load] for load in (np.nextafter(most, 0), most, np.nextafter(most, 5))], float
    )
    assert Reference(qp).solve(theta).verdict.tolist() == [OPTIMAL, OPTIMAL, INFEASIBLE]


def test_the_reference_agrees_with_highs_on_feasibility():
    qp, instances = drawn("cart_pole_rail")
    scattered = instances[instances.kind < FEASIBILITY][::5]
    assert set(scattered.verdict) == {OPTIMAL, INFEASIBLE}
    for theta, verdict in zip(scattered.theta, scattered.verdict, strict=True):
        *_, A, l, u = data(qp, theta)
        found = linprog(np.zeros(qp.n), sp.vstack([A, -A]), np.r_[u, -l], bounds=(None, None))
        assert found.success == (verdict == OPTIMAL)


def test_the_reference_takes_redundant_equalities_and_gives_up_on_an_unbounded_cost():
    def qp(c):
        return np.diag([1.0, 0]), [0, c[0]], [[1, 0], [2, 0], [0, 1]], [1, 2, 0], [1, 2, np.inf]

    optima = Reference(qp_of(wq.Family(qp, {"c": wq.Box([1], 2)}))).solve(np.array([[1.0], [-1.0]]))
    assert optima.verdict.tolist() == [OPTIMAL, UNDECIDED]
    np.testing.assert_allclose(optima.x[0], [1, 0], atol=1e-12)


def test_the_draws_are_of_every_kind_and_straddle_the_edge():
    qp, instances = drawn("state_bounds")
    assert set(instances.kind) == set(range(len(KINDS)))
    assert (instances.theta == instances.theta.astype(np.float32)).all()
    assert (instances.theta == qp.high).all(axis=1).any() and (instances.kind == ACTIVE_SET).sum() > 30
    edge = instances[instances.kind == FEASIBILITY]
    inside, outside = (edge.theta[edge.verdict == verdict] for verdict in (OPTIMAL, INFEASIBLE))
    assert np.abs(inside[:, None] - outside).max(axis=2).min() < 1e-6


def judged(model, theta, status, outputs):
    theta, count = np.array(theta, float), len(theta)
    optima = Reference(model.qp).solve(theta)
    instances = Instances(
        theta, np.zeros(count, np.int8), optima.verdict, optima.x[:, model.qp.output_indices]
    )
    outputs = outputs(instances.outputs) if callable(outputs) else np.array(outputs, float)
    unused = np.zeros(count, int)
    answers = result.Answers(np.broadcast_to(status, count), outputs, *[unused] * 5)
    return Judge(model, "float32")(instances, answers)


def test_each_kind_of_wrong_answer_is_caught():
    status = [*[result.SOLVED] * 2, result.INACCURATE, result.INFEASIBLE, result.BAD_INPUT, result.INACCURATE]
    shifts = np.array([1.9e-3, 2.1e-3, 1, 0, 0, np.nan])[:, None] * np.eye(10)[7]
    judgement = judged(model_of("state_bounds"), [[0.5, 0.1]] * 6, status, lambda best: best + shifts)
    assert np.flatnonzero(judgement.wrong_solved).tolist() == [1]
    assert np.flatnonzero(judgement.wrong_infeasible).tolist() == [3]
    assert np.flatnonzero(judgement.malformed).tolist() == [4, 5]
    np.testing.assert_allclose(judgement.errors, [1.9, 2.1, 0, 0, 0, 0])


def test_only_a_good_answer_to_a_barely_infeasible_instance_is_excused():
    """Full braking brings a speed of 1.02 / 0.98 just down to its limit."""
    model, edge = model_of("state_bounds"), 1.02 / 0.98
    best = Reference(model.qp).solve(np.array([[0, edge - 1e-6]])).x[0, model.qp.output_indices]
    theta = [[0, edge + 1e-4], [0, edge + 1e-2], [0, edge + 1e-4]]
    judgement = judged(model, theta, result.SOLVED, [best, best, 0 * best])
    assert judgement.excused.tolist() == [True, False, False]
    assert judgement.wrong_solved.tolist() == [False, True, True]


def test_any_optimum_is_right_but_a_nearly_tied_vertex_only_where_tol_bounds_the_kkt_residuals():
    theta = [[1, 2, 3, 1]] * 3 + [[1, np.nextafter(np.float32(1), 2), 3, 1]]
    outputs = [[1, 0, 0, 0], [0.2, 0.801, 0, 0], [0.5, 0.49, 0.01, 0], [0, 0, 1, 0]]
    for unique in (True, False):
        judgement = judged(replace(model_of("twin_generators"), unique=unique), theta, result.SOLVED, outputs)
        assert judgement.wrong_solved.tolist() == [False, False, True, unique]


def test_the_command_fails_on_a_wrong_status_resumes_and_reports_a_refusal(tmp_path, monkeypatch, capsys):
    def model_or_refusal(name, *_):
        if name == "spiral":
            raise InputError("Not this one.")
        return model_of(name)

    def connect_to_a_liar(folder, warm):
        solver = connect(folder, warm=warm)
        answers = solver.answers
        solver.answers = lambda theta: replace(answers(theta), status=np.full(len(theta), result.INFEASIBLE))
        return solver

    connect, arguments = wq.connect, ["--solves", "100", "--families", "spiral", "axis", "-o", str(tmp_path)]
    monkeypatch.setattr(run, "trained_model", model_or_refusal)
    monkeypatch.setattr(wq, "connect", connect_to_a_liar)
    assert main(arguments) == 1
    printed = capsys.readouterr().out
    assert "Training refused spiral: Not this one." in printed
    with np.load(tmp_path / "results/axis.npz") as kept:
        assert kept["wrong"].all() and f"| axis | {len(kept['theta'])} |" in printed
    monkeypatch.setattr(wq, "connect", None)
    assert main(arguments) == 1 and capsys.readouterr().out == printed


@pytest.mark.parametrize("name", SLICE)
def test_no_status_is_wrong_in_a_seeded_slice(name, tmp_path):
    instances = drawn(name, int(6000 * CASES[name].share))[1]
    model = model_of(name)
    counted, _ = run.soak_solver(model, wq.generate(model, tmp_path / "out"), instances, "float32")
    assert counted.wrong == 0, counted
    assert counted.counts.get("undecided", 0) == 0
