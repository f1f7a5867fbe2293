import contextlib
import os
import socket
import subprocess
import sys

import numpy as np
import pytest
from condensed_families import squares
from places import ROOT, TESTS
from solvers import KINDS, QUICK, double_integrator, draws, linear_program, trained, varying_family

import warmqp as wq
from warmqp.problem.accuracy import output_errors
from warmqp.problem.errors import BudgetError
from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly
from warmqp.search.samples import SELECTION, TRAINING, open_samples
from warmqp.trainer import fit as fitting
from warmqp.trainer.adam import Job
from warmqp.trainer.fit_settings import FitSettings


def small_training_set():
    model = trained("finish")
    theta = draws(model.qp, 200)
    return fitting.TrainingSet(model.qp, model.method.form, model.method.steps, theta, theta[:, :0])


@pytest.mark.parametrize("kind", KINDS)
def test_fresh_instances_are_solved_within_tol(kind):
    model = trained(kind)
    theta = draws(model.qp, 600)
    optima, answers = solve_exactly(model.qp, theta), model.answers(theta)
    errors, solved = output_errors(model.qp, answers.outputs, optima), answers.status == 0
    assert (solved & (errors <= model.tol))[optima.found].mean() >= 0.995
    assert optima.found[solved].all() and errors[solved].max() <= 2 * model.tol


def test_without_the_finish_every_call_does_the_same_work():
    model = trained("pure")
    result = model.solve(x0=draws(model.qp, 50, 3))
    assert set(result.iterations) == {model.iterations} and not result.finish_steps.any()
    assert model.summary()["check"] == "derived"


def test_where_matrices_vary_it_tries_retuning_and_ends_with_a_finish():
    summary = trained("retuning").summary()
    assert {trial["retunes"] for trial in summary["tried"]} == {False, True}
    assert summary["finish"] and summary["check"] == "derived" and summary["solved_share"] >= 0.999


def test_learning_beats_no_learning():
    plain, learned = trained("pure").record.curves
    k = trained("pure").iterations - 1
    assert learned.worst_percent[k] < 1e-3 < plain.worst_percent[k] / 10


def test_the_default_search_shows_its_work_and_keeps_a_budget(capsys):
    model = wq.train(double_integrator(R=0.05), max_flash=13_000)
    shown, summary = capsys.readouterr(), model.summary()
    assert shown.out == "" and "Chosen:" in shown.err
    assert len(summary["tried"]) == shown.err.count("\n  dense") + shown.err.count("\n  sparse") > 3
    fitting_budget = [trial for trial in summary["tried"] if trial["flash"] <= 13_000]
    assert summary["estimated_flash"] <= 13_000 and model.iterations >= 1 and summary["finish"]
    shape = (model.iterations, model.method.steps.rho.size)
    chosen = [trial for trial in fitting_budget if (trial["iterations"], trial["rows"]) == shape]
    ours, best = (min(trial["worst_instructions"] for trial in each) for each in (chosen, fitting_budget))
    assert ours < 1.1 * best


def test_a_budget_costs_first_the_polish_then_recentring_and_then_speed():
    family, builds, budget = double_integrator(R=0.05), [], None
    for _ in range(4):
        model = wq.train(family, max_flash=budget, max_instructions=10**9, finish=True, **QUICK)
        stopping = model.method.stopping
        builds.append((stopping.polish_steps > 0, stopping.recentres, model.method.compact))
        budget = model.summary()["estimated_flash"] - 2500  # More than the softened solve takes.
    assert builds == [(True, True, False), (False, True, False), (False, False, False), (False, False, True)]


def test_a_box_that_is_mostly_infeasible_is_trained_on_its_feasible_part(tmp_path, capsys):
    family = double_integrator(box=(6, 8), x_min=[-0.5, -np.inf])
    model = wq.train(family, iterations=1, hidden=())
    share = solve_exactly(model.qp, draws(model.qp, 20_000)).found.mean()
    assert share < 0.02 and 1 - model.summary()["infeasible_share"] == pytest.approx(share, rel=0.3)
    assert "Training on the feasible part" in capsys.readouterr().err
    report = wq.validate(wq.generate(model, tmp_path), samples=200)
    assert report.passed and report.feasible > 100 and report.infeasible_detected == report.infeasible > 30


def test_an_impossible_budget_names_the_nearest():
    family, words = double_integrator(), r"max_ram=100\. The nearest needs max_flash=\d+ and max_ram=\d+"
    with pytest.raises(BudgetError, match=words) as error:
        wq.train(family, max_ram=100, finish=True, **QUICK)
    nearest = int(str(error.value).split("max_ram=")[2].split()[0])
    assert wq.train(family, max_ram=nearest, finish=True, **QUICK).summary()["estimated_ram"] <= nearest


def test_too_few_iterations_are_said_plainly():
    with pytest.warns(wq.WarmQPWarning, match=r"tol=1e-06 cannot be reached on 99.5%.*more iterations"):
        wq.train(double_integrator(R=0.05), tol=1e-6, finish=False, form="dense", loss="regression", **QUICK)


def test_a_tolerance_beyond_reach_is_an_error():
    family = double_integrator(x_max=None, horizon=2)
    with pytest.raises(BudgetError, match="tol=1e-20 cannot be reached"):
        wq.train(family, tol=1e-20, hidden=(), form="dense", finish=True, progress=False)


def test_the_same_seed_gives_the_same_file(tmp_path):
    family, options = KINDS["finish"]
    trained("finish").save(tmp_path / "first.npz")
    wq.train(family(), progress=False, **options).save(tmp_path / "second.npz")
    assert (tmp_path / "first.npz").read_bytes() == (tmp_path / "second.npz").read_bytes()


def test_an_interrupted_fit_resumes_to_the_same_result(tmp_path):
    training, settings, shares = small_training_set(), FitSettings(2, (4,), updates=40), []

    def interrupt(share, loss):
        if share >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fitting.Fit(training, settings, Job(0, tmp_path, interrupt)).run(training)
    watched = Job(0, tmp_path, lambda share, loss: shares.append(share))
    resumed, _ = fitting.Fit(training, settings, watched).run(training)
    next(tmp_path.glob("*.npz")).write_bytes(b"damaged")
    whole, _ = fitting.Fit(training, settings, Job(0, tmp_path)).run(training)
    assert shares[0] == 0.55 and whole.output.weights.any()
    np.testing.assert_array_equal(resumed.output.weights, whole.output.weights)


def environment_of_a_script():
    paths = [TESTS, ROOT / "benchmarks", *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"JAX_PLATFORMS": "cpu", "PYTHONPATH": os.pathsep.join(map(str, paths))}


ON_ONE_CORE = """
import os
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
from dataclasses import replace
from families import BENCHMARKS
from training_sets import training_set_in
from warmqp.trainer.adam import Job
from warmqp.trainer.fit import Fit
from warmqp.trainer.fit_settings import FitSettings
training = training_set_in("sparse", replace(BENCHMARKS["masses_inputs"], horizon=100).family())
predictor, _ = Fit(training, FitSettings(4, (), updates=20, batch=16), Job(0)).run(training)
print(predictor.output.weights.any())
"""


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="a process cannot be kept to one core")
def test_a_large_sparse_problem_trains_on_one_core():
    """A batch is then too large for JAX to copy at once, and it has no other thread to do so."""
    command = [sys.executable, "-c", ON_ONE_CORE]
    assert subprocess.check_output(command, env=environment_of_a_script(), timeout=120).split() == [b"True"]


SHARDED = """
import sys, jax, numpy as np
devices, *joining = sys.argv[1:]
jax.config.update("jax_num_cpu_devices", int(devices))
if joining:
    address, rank = joining
    jax.distributed.initialize(
        address, 2, int(rank), coordinator_bind_address=address, cluster_detection_method="deactivate"
    )
from solvers import double_integrator, varying_family
from training_sets import training_set_in
from warmqp.trainer.adam import Job
from warmqp.trainer.fit import Fit
from warmqp.trainer.fit_settings import FitSettings
sets = training_set_in("dense", double_integrator(R=0.01)), training_set_in("sparse", varying_family())
fits = [Fit(training, FitSettings(3, (4,), updates=20, batch=8), Job(0)).run(training) for training in sets]
print(jax.device_count(), *(value for p, s in fits for value in (*p.output.bias, *s.rho)))
"""


def test_two_processes_of_two_devices_learn_what_one_device_does():
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        pytest.skip("JAX would listen on the address of this computer's name, which is not the loopback")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = "{}:{}".format(*free.getsockname())
    jobs = [(1,), (2, address, 0), (2, address, 1)]
    with contextlib.ExitStack() as running:
        processes = []
        for job in jobs:
            command = [sys.executable, "-c", SHARDED, *map(str, job)]
            process = subprocess.Popen(command, env=environment_of_a_script(), stdout=subprocess.PIPE)
            processes.append(running.enter_context(process))
            running.callback(process.kill)
        # The library that joins the processes prints lines of its own.
        lines = [process.communicate(timeout=300)[0].splitlines() for process in processes]
    assert [process.returncode for process in processes] == [0, 0, 0]
    alone, first, second = ([*map(float, printed[-1].split())] for printed in lines)
    assert (alone[0], first[0]) == (1, 4) and first == second
    np.testing.assert_allclose(first[1:], alone[1:], rtol=1e-3, atol=1e-4)


def test_logged_samples_are_split_three_ways_and_widen_the_box():
    log = np.random.default_rng(0).normal(0, 1, (100, 2))
    samples = open_samples(qp_of(double_integrator()), {"x0": np.vstack([log, log])}, 0)
    parts = [samples.held_out, samples.draw(SELECTION, 500), samples.draw(TRAINING, 500)]
    used = [{tuple(row) for row in part} & {tuple(row) for row in log} for part in parts]
    assert [len(part) for part in used] == [20, 20, 60] and len(set.union(*used)) == 100
    assert (parts[2] >= samples.qp.low).all() and (parts[2] <= samples.qp.high).all()


def test_a_sampler_may_leave_parameters_to_their_boxes():
    qp = qp_of(varying_family())
    samples = open_samples(qp, lambda rng, count: {"shift": rng.normal(1, 0.01, count)}, 0)
    theta = samples.draw(TRAINING, 300)
    assert theta[:, 2].std() < 0.02 < theta[:, 0].std() and not np.isin(theta, samples.held_out).any()


def one_variable(P, A, l, u):
    return wq.Family(lambda c: (P, c, A, l, u), {"c": wq.Box([1], [2])})


def pinned():
    return wq.Family(lambda c: (np.eye(1), [0], [[2]], c, c), {"c": wq.Box([0], [1])})


def forty_variables():
    return wq.Family(lambda c: (np.eye(40), c, None, None, None), {"c": wq.Box([0] * 40, 1)})


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (
            lambda: one_variable(1, [[1], [1]], [1, -2], [2, -1]),
            {},
            "2,000,000 of 2,000,000 sampled problems are infeasible",
        ),
        (lambda: one_variable(0, 1, None, 1), {}, "100 of 100 sampled problems are unbounded"),
        (lambda: "plant.toml", {}, "Expected a Family"),
        (
            varying_family,
            {"form": "dense", "iterations": 1, "hidden": ()},
            "P or A depends on the parameters",
        ),
        (double_integrator, {"tol": float("nan")}, "tol must be a positive number"),
        (double_integrator, {"iterations": 2.5}, "iterations must be a whole number"),
        (double_integrator, {"hidden": (8, 0)}, "Each width in hidden"),
        (double_integrator, {"seed": -1}, "seed must be"),
        (double_integrator, {"loss": "mse"}, "loss must be 'fixed_point' or"),
        (double_integrator, {"finish": "no"}, "finish must be True or False"),
        (double_integrator, {"form": "sparse", "loss": "active_set"}, "a finish, in any form but the sparse"),
        (double_integrator, {"samples": {"x": np.ones((20, 2))}}, "'x', which is no parameter"),
        (double_integrator, {"samples": {"x0": np.ones((20, 2))}}, "1 distinct rows"),
        (double_integrator, {"samples": lambda: 0}, r"called as samples\(rng, count\)"),
        (linear_program, {"form": "condensed"}, "flat along some"),
        (squares, {"form": "condensed", "finish": False}, "always has its finish"),
        (lambda: double_integrator(horizon=70), {"form": "condensed"}, "no equality defines"),
        (pinned, {"form": "condensed"}, "every variable"),
        (linear_program, {"form": "stagewise"}, "flat along some"),
        (double_integrator, {"form": "stagewise", "finish": False}, "always has its finish"),
        (forty_variables, {"form": "stagewise"}, "one stage"),
    ],
)
def test_refusals_come_before_any_training(family, options, message, monkeypatch):
    monkeypatch.setattr(fitting, "objective", None)
    with pytest.raises(wq.WarmQPError, match=message):
        wq.train(family(), progress=False, **options)
