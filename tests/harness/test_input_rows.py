"""Whatever the status, the first input keeps its bounds, its rates and the hard rows that hold it alone."""

import numpy as np
import osqp
import pytest
import scipy.sparse as sp
from solvers import STRICT, draws, model_named, regulator, untrained
from tools import run

import warmqp as wq
from warmqp.harness.loop.python_solver import PythonSolver
from warmqp.problem.family import qp_of
from warmqp.problem.mpc.input_rows import input_rows
from warmqp.solver.controller_cost import search_prices, start_price
from warmqp.solver.forms import solver_of

HEXAGON = np.c_[np.cos(np.pi * np.arange(3) / 3), np.sin(np.pi * np.arange(3) / 3)]
IN_HEXAGON = wq.Constraint(u=HEXAGON, low=-0.8, high=0.8)
RATES = wq.Rates(du_min=-0.3, du_max=0.3, u_prev=wq.Box(-0.5, 0.5))


def cart(*constraints, inputs=2, **changes):
    """It is infeasible when it is much too fast."""
    options = {"u_min": -1, "u_max": 1, "x_max": [np.inf, 0.5], "x0": wq.Box([-2, -0.5], [2, 0.5])}
    A, B = [[1, 0.1], [0, 1]], np.outer([0.005, 0.1], np.linspace(1, 0.8, inputs))
    return wq.mpc(A, B, Q=[10, 1], R=0.1, horizon=3, constraints=constraints, **options | changes)


def least_cap(model, searches):
    """It leaves no room for a solve."""
    prices = solver_of(model.qp, model.method).prices()
    return prices.fixed + prices.outside + start_price(model.qp, 24) + int(searches)


def nearest(u, G, low, high):
    solver = osqp.OSQP()
    data = sp.csc_matrix(np.eye(u.size)), -u, sp.csc_matrix(G), low, high
    solver.setup(*data, eps_abs=1e-9, eps_rel=0, verbose=False)
    return solver.solve(raise_error=True).x


@pytest.mark.parametrize("form", ["dense", "stagewise", "sparse"])
def test_a_failed_solve_keeps_the_rows_and_the_rates(tmp_path, form):
    """The stored model is of the same family, with an observer, from a release that did not keep them."""
    family = cart(IN_HEXAGON, rates=RATES)
    model = model_named("v4_input_rows") if form == "dense" else untrained(family, form=form)
    theta = draws(model.qp, 60) * [1, 3, 1.1, 1.1]
    theta[:3, 0] = np.nan
    with wq.connect(wq.generate(model, tmp_path)) as solver:
        for answers in (solver.answers(theta), model.answers(theta[:12])):
            u, last = answers.outputs[:, :2], theta[: len(answers.status), 2:]
            assert {0, 2, 3} <= set(answers.status)
            assert abs(u @ HEXAGON.T).max() < 0.80001 and abs(u - last).max() < 0.300001


def test_what_conflicts_gives_way_in_order(tmp_path):
    band = wq.Constraint(u=[1, -1], low=wq.Box(-3, -2), high=wq.Box(2, 3), name="band")
    family = cart(band, IN_HEXAGON, rates=RATES, observer=wq.Observer(), u_max=wq.Box(0.5, 1))
    usual = {"y": [np.nan, np.nan], "u_max": [1, 1], "band_low": -3, "band_high": 3}
    cases = [
        ({"applied": [0.1, 0.2]}, [0.1, 0.2]),
        ({"applied": [1, 0]}, [0.8, 0]),
        ({"applied": [0.1, 0.2], "band_low": 0.1}, [0.2, 0.1]),
        ({"applied": [0, 0], "band_low": 1}, [0.3, -0.3]),  # as fast as the rates allow
        ({"applied": [1, 0], "band_low": 5}, [0.8, 0]),  # the fixed rows win
        ({"applied": [0, 0], "u_max": [-0.9, 1]}, [-0.9, 0]),  # the bounds win
    ]
    with wq.connect(wq.generate(untrained(family), tmp_path)) as compiled:
        for solver in (compiled, PythonSolver(family)):
            for change, expected in cases:
                solver.reset()
                assert solver.step(**usual | change).u == pytest.approx(expected, abs=1e-5)
    run("cc", "-std=c99", *STRICT, "-fsyntax-only", tmp_path / "src/solver.c")


def hard_rows(rng, m, n):
    """Thin, nearly parallel, repeated or one-sided, about a point that keeps them."""
    G, kind = rng.normal(size=(m, n)), rng.integers(3)
    G = [G, G[:1] + G * 10 ** rng.uniform(-8, -1, (m, 1)), G.round()][kind].astype(np.float32)
    widths = np.where(rng.random((2, m)) < 0.5, 10 ** rng.uniform(-9, 0, (2, m)), rng.choice([0, 1], (2, m)))
    widths[rng.random((2, m)) < 0.3] = np.inf
    values = G @ rng.uniform(-1, 1, n) * rng.integers(2)
    return G, values - widths[0], values + widths[1]


def free_rows(m, n, bound):
    G = wq.Box(np.full((m, n), -1), 1)
    rows = wq.Constraint(u=G, low=wq.Box(-2, -1), high=wq.Box(1, 2), name="r")
    family = cart(rows, inputs=n, u_min=-bound, u_max=bound, observer=wq.Observer())
    model, prices = untrained(family, form="stagewise"), search_prices(input_rows(qp_of(family)))
    return model.with_cap(least_cap(model, 1.12 * (prices.hardest + np.isinf(bound) * prices.usual)))


@pytest.mark.parametrize(("m", "n", "bound"), [(4, 2, np.inf), (5, 4, 1)])
def test_hard_rows_are_kept_with_only_the_instructions_that_are_reserved(tmp_path, m, n, bound, count=1500):
    rng = np.random.default_rng(0)
    with wq.connect(wq.generate(free_rows(m, n, bound), tmp_path)) as solver:
        for _ in range(count):
            (G, low, high), wanted = hard_rows(rng, m, n), rng.normal(size=n) * 10.0 ** rng.integers(18)
            solver.reset()
            u = solver.step(y=[np.nan] * 2, applied=wanted, r_u=G, r_low=low, r_high=high).u
            slack = 8e-6 * abs(G) @ (abs(u) + 1)
            assert (low - slack <= G @ u).all() and (G @ u <= high + slack).all() and abs(u).max() <= bound


@pytest.mark.emulator
def test_the_cap_covers_the_search(tmp_path):
    model, rng = free_rows(5, 3, 1), np.random.default_rng(1)
    cap, prices = model.method.stopping.max_instructions, search_prices(input_rows(model.qp))
    counts = []
    with wq.connect(wq.generate(model, tmp_path), "cortex-m4f") as board:
        for k in range(40):
            G, low, high = hard_rows(rng, 5, 3)
            signals = {"r_u": G, "r_low": low + k % 2, "r_high": high}
            counts.append(board.step(y=[0, 0.7], applied=3 * rng.normal(size=3), **signals).instructions)
    assert prices.usual < max(counts) <= cap


@pytest.mark.parametrize("is_cut", [False, True])
def test_the_input_is_the_nearest_or_else_on_the_way_to_it(tmp_path, is_cut):
    point = wq.OperatingPoint(u=[0.1, 0])
    model = untrained(cart(IN_HEXAGON, u_min=None, u_max=None, delay=1, operating_point=point))
    model = model.with_cap(least_cap(model, 0)) if is_cut else model
    with wq.connect(wq.generate(model, tmp_path)) as solver:
        for wanted in np.random.default_rng(0).normal(size=(20, 2)):
            solver.reset()
            u = solver.step(y=[np.nan] * 2, applied=wanted).u
            best = nearest(wanted, HEXAGON, np.full(3, -0.8), np.full(3, 0.8))
            assert abs(HEXAGON @ u).max() == pytest.approx(abs(HEXAGON @ best).max(), abs=1e-5)
            assert abs(u - best).max() < (0.5 if is_cut else 1e-5)
        loop = wq.simulate(solver, [-2, 0.9], 20)
    assert set(loop.statuses) != {"solved"} and abs(loop.inputs @ HEXAGON.T).max() < 0.80001


def test_inputs_of_very_different_sizes(tmp_path):
    rows = wq.Constraint(u=[[1, 1e-8], [1, -1e-8]], low=[1, -np.inf], high=[np.inf, 0])
    family = regulator(0.5, [[1, 1e-8]], 1, R=[1, 1e-16], constraints=[rows], delay=1)
    with wq.connect(wq.generate(untrained(family), tmp_path)) as solver:
        for each in (solver, PythonSolver(family)):
            assert each.step(y=np.nan, applied=[0, 0]).u == pytest.approx([0.5, 5e7], rel=1e-4)


def test_simulate_counts_them_and_validate_holds_the_c_to_them(tmp_path):
    family = cart(wq.Constraint(u=[1, 1], low=-1, high=1), observer=wq.Observer())
    assert wq.simulate(family, [0, 0], 1, control=lambda _: [0.9, 0.5]).violations == pytest.approx([0.4])
    assert wq.simulate(family, [0, 0], 5).violations.max() < 1e-9
    report = wq.validate(wq.generate(untrained(family), tmp_path), samples=30)
    assert not report.failures.keys() - {"certificate"}


def test_only_hard_rows_on_the_inputs_alone_are_taken():
    others = wq.Constraint(u=[1, 1], high=1, soft=10), wq.Constraint(x=[0, 1], u=[1, 1], high=1)
    assert input_rows(qp_of(cart(*others, rates=RATES, moves=1, u_min=[-np.inf, -1]))) is None
    assert input_rows(qp_of(cart(*others, IN_HEXAGON, u_min=None, u_max=[np.inf, 1]))).shape == (3, 2)


def test_a_cap_with_no_room_for_the_search_is_named(tmp_path):
    model = model_named("v4_input_rows")
    with pytest.warns(wq.WarmQPWarning, match="Raise max_instructions"):
        wq.generate(model.with_cap(least_cap(model, 500)), tmp_path)
