"""A controller that is designed for its cap has good closed loops, and keeps every other promise."""

import json
import re
import warnings
from functools import cache

import numpy as np
import pytest
from shared_work import once
from solvers import double_integrator, draws, relinearised, speed_limited, varying_family

import warmqp as wq
from warmqp.cli.main import main
from warmqp.problem.accuracy import output_errors
from warmqp.problem.oracle import solve_exactly
from warmqp.search.least.ladder import Ladder
from warmqp.search.least.truncated import Shape

QUICK = {"iterations": 3, "hidden": (), "progress": False}
SPEED, BOX = 0.6, np.array([2.0, 0.5])


def fenced(R=0.1):
    """Clipped LQR far exceeds its speed limit."""
    return speed_limited(BOX, SPEED, R=R, horizon=10, first_input_only=True)


@cache
def least():
    return once("least", lambda: wq.train(fenced(), max_instructions="least", **QUICK))


def cost_and_speed(solver):
    """Of runs that training has not seen, from the corners."""
    kicks = 0.03 * np.random.default_rng(5).uniform(-BOX, BOX, (40, 2))
    runs = [wq.simulate(solver, x0, 40, disturbance=kicks) for x0 in BOX * [[1, 1], [1, -1], [-0.5, 0]]]
    costs = [(run.states[1:] ** 2 @ [10, 1]).sum() + 0.1 * (run.inputs**2).sum() for run in runs]
    return np.array(costs), max(abs(run.states[:, 1]).max() for run in runs)


def test_the_least_cap_has_good_loops_where_clipped_lqr_has_not(tmp_path):
    summary = json.loads(json.dumps(least().summary()))
    loops, cap = summary["closed_loops"], summary["max_instructions"]
    assert loops["good"] and loops["cap"] == cap < 5000 and not loops["clipped_lqr"]["good"]
    with wq.connect(wq.generate(least(), tmp_path), warm=True) as solver:
        costs, speed = cost_and_speed(solver)
    assert (costs / cost_and_speed(fenced())[0]).max() < 1.03 and speed < 1.1 * SPEED
    np.testing.assert_allclose(cost_and_speed(least())[0], costs, rtol=1e-4)
    with wq.connect(tmp_path) as cold, pytest.warns(wq.WarmQPWarning, match="warm=True"):
        wq.simulate(cold, [1, 0], 2)


@pytest.mark.emulator
def test_the_report_leads_with_the_cap_and_plots_the_choice(tmp_path):
    report = wq.validate(wq.generate(least(), tmp_path), "cortex-m4f", samples=100, clock=1e8)
    cap, lines = report.max_instructions, str(report).splitlines()
    assert report.passed and 0.75 * cap < report.searched.any.instructions <= cap
    assert f"{cap:,} instructions" in lines[1] and "us at 100 MHz" in lines[1] and "loops good" in lines[2]
    page = wq.write_report(tmp_path, report).read_text()
    assert re.search(rf'class="tiles">\s*<div><b>{cap:,}</b>', page) and "violation against the cap" in page


def test_a_plant_that_needs_no_mpc_is_told_so(capsys):
    model = wq.train(double_integrator(x_max=None), max_instructions="least", iterations=1, hidden=())
    summary = model.summary()
    assert summary["iterated_rows"] == 0 and summary["closed_loops"]["clipped_lqr"]["good"]
    assert "hardly needs MPC" in capsys.readouterr().err


def test_a_cap_that_is_too_small_gets_the_least_that_is_good():
    with pytest.warns(wq.WarmQPWarning, match=r"are not good.* max_instructions=\d+") as caught:
        model = wq.train(fenced(), max_instructions=500, **QUICK)
    summary, enough = model.summary(), int(re.findall(r"=(\d+)", str(caught[0].message))[-1])
    assert summary["max_instructions"] == 500 < enough < 5000 and not summary["closed_loops"]["good"]
    with warnings.catch_warnings(action="error"):
        assert wq.train(fenced(), max_instructions=enough, **QUICK).summary()["closed_loops"]["good"]


def test_a_good_solver_is_pared_if_the_cheaper_ones_lacked_its_rows(monkeypatch):
    """The bisection is made to guess badly: one row, and then enough with far too many iterations."""
    guesses = iter([[Shape(1, 1)], [Shape(least().summary()["iterated_rows"], 12)]])
    monkeypatch.setattr(Ladder, "_shapes_within", lambda *_: next(guesses, []))
    model = wq.train(fenced(), max_instructions="least", hidden=(), progress=False)
    assert model.summary()["closed_loops"]["good"] and model.method.stopping.truncates
    assert model.iterations <= 6


def test_a_cap_that_nothing_fits_is_refused():
    with pytest.raises(wq.WarmQPError, match=r"No controller runs within max_instructions=50\. The cheapest"):
        wq.train(double_integrator(x_max=None), max_instructions=50, **QUICK)


def test_a_budget_that_no_exact_solver_meets_can_still_be_met():
    family = double_integrator(x_max=None)
    summary = wq.train(family, max_instructions=5000, max_flash=1500, **QUICK).summary()
    assert summary["closed_loops"]["good"] and summary["estimated_flash"] <= 1500


def test_a_plant_with_no_limits_is_solved_by_its_unconstrained_law():
    model = wq.train(double_integrator(u_min=None, u_max=None, x_max=None), max_instructions="least", **QUICK)
    assert model.summary()["iterated_rows"] == 0 and model.summary()["closed_loops"]["good"]


def test_training_again_keeps_the_shape():
    again = wq.train(fenced(R=0.11), like=least(), progress=False).summary()
    assert again["closed_loops"]["good"]
    assert again["max_instructions"] == least().summary()["max_instructions"]
    assert len(again["closed_loops"]["tried"]) <= 4


def test_matrices_that_vary_get_a_least_cap_too():
    summary = wq.train(relinearised(), max_instructions="least", form="stagewise", **QUICK).summary()
    assert summary["form"] == "stagewise" and summary["closed_loops"]["good"]
    default = wq.train(relinearised(), form="stagewise", **QUICK).summary()
    assert summary["max_instructions"] < default["max_instructions"] / 2


def solved_share(model, folder):
    theta = draws(model.qp, 2000)
    optima = solve_exactly(model.qp, theta)
    with wq.connect(wq.generate(model, folder)) as solver:
        answers = solver.answers(theta)
    within = output_errors(model.qp, answers.outputs, optima) <= model.tol
    return ((answers.status == 0) & within)[optima.found].mean()


def test_with_no_plant_the_least_cap_solves_99_percent(tmp_path):
    model = wq.train(varying_family(), max_instructions="least", **QUICK)
    cap = model.summary()["max_instructions"]
    assert model.summary()["closed_loops"] is None
    assert solved_share(model, tmp_path / "a") >= 0.99
    assert solved_share(model.with_cap(cap * 7 // 10), tmp_path / "b") < 0.99


def test_with_no_finish_a_cap_lowers_k(tmp_path):
    P, rows = [[2, 1.8], [1.8, 2]], np.eye(2)
    family = wq.Family(lambda c: (P, c, rows, -1, 1), {"c": wq.Box([-3, -3], [3, 3])})
    options = {"finish": False, "hidden": (), "form": "dense", "progress": False}
    whole = wq.train(family, **options)
    enough = wq.train(family, max_instructions="least", like=whole, progress=False)
    cap = enough.summary()["max_instructions"] - 200
    with pytest.warns(wq.WarmQPWarning, match="of instances are solved"):
        cut = wq.train(family, max_instructions=cap, like=whole, progress=False)
    assert cut.iterations < whole.iterations and 0 < solved_share(cut, tmp_path) < 1


@pytest.mark.parametrize("cap", ["Least", "", "1000", 0, 2.5])
def test_any_other_cap_is_refused(cap):
    with pytest.raises(wq.WarmQPError, match="max_instructions must be a whole number"):
        wq.train(fenced(), max_instructions=cap)


def test_the_command_and_the_problem_file_take_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plant = "A = 0.9\nB = 1\nQ = 1\nR = 1\nhorizon = 3\nx0 = {low = -3, high = 3}\nu_min = -1\nu_max = 1\n"
    for line, flags in (('max_instructions = "least"\n', []), ("", ["--max-instructions", "least"])):
        (tmp_path / "plant.toml").write_text(f"iterations = 1\nhidden = []\n{line}[mpc]\n{plant}")
        assert main(["train", "plant.toml", "-o", "least.npz", *flags]) == 0
        assert wq.load("least.npz").summary()["closed_loops"]["good"]
        (tmp_path / "least.npz").unlink()
    assert main(["train", "plant.toml", "--max-instructions", "few"]) == 2
    assert "neither a whole number nor least" in capsys.readouterr().err
