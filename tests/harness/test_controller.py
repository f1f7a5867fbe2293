"""A controller's step: in Python, on the host, on the emulator and over a serial line."""

import re
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from controllers import REST, mismatched, oven, oven_model, random_controller, random_drive, random_process
from faulty_line import DAMAGE, FaultyLine
from places import CALLERS
from scipy.linalg import expm
from solvers import CART, STRICT, double_integrator, regulator, untrained
from tools import SANITIZED, attempt, built_with, need, replace_in, run, self_test

import warmqp as wq
from warmqp.harness.loop.python_solver import PythonSolver
from warmqp.harness.targets.connection import firmware_of
from warmqp.harness.validation.closed_loop import check_loops
from warmqp.problem.family import qp_of
from warmqp.solver.controller import resting_signals, signal_parts
from warmqp.solver.controller_cost import step_cost

emulator = pytest.mark.emulator


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return wq.generate(oven_model(), tmp_path_factory.mktemp("oven"), name="ctl")


@pytest.fixture(scope="module")
def host(folder):
    with wq.connect(folder) as solver:
        yield solver


@pytest.fixture(params=["python", "c"])
def solver(request, host):
    host.reset()
    return host if request.param == "c" else PythonSolver(oven())


def hard_run(solver, steps=160):
    """The gain is 20% low, there is a load, and one reading is lost."""
    noise = np.where(np.arange(steps) == 9, np.nan, 0.0)
    plant = mismatched(oven_model())
    return wq.simulate(solver, REST, steps, plant=plant, parameters={"reference": 68}, noise=noise)


def test_it_settles_with_no_offset_and_keeps_its_limits(host):
    loop = hard_run(host)
    assert (loop.statuses == "solved").all() and abs(loop.outputs[-20:] - 68).max() < 0.005
    assert loop.violations.max() == 0 and 7.299 < np.diff(loop.inputs[:, 0]).max() <= 7.3
    assert np.isnan(loop.measurements[9]) and abs(loop.estimates[-1] - loop.states[-2]).max() < 0.01
    # The plant takes 0.8 (u - 40) - 8, which the model sees as u - 40 and a load.
    assert loop.samples["load"][-1] == pytest.approx(-0.2 * (loop.inputs[-1] - 40) - 8, abs=0.01)
    assert abs(loop.inputs - hard_run(oven()).inputs).max() < 0.02
    assert abs(hard_run(oven(observer=wq.Observer())).outputs[-1] - 68) > 1


@pytest.mark.parametrize("seed", [1, 5, 6, 8, 15, 17])
def test_random_plants_settle_with_no_offset(seed):
    family = random_controller(seed)
    qp = qp_of(family)
    signals = {name: values for name, values in resting_signals(qp).items() if name != "y"}
    signals["reference"] = signals["reference"] + 0.05
    loop = wq.simulate(family, qp.plant.rest.x, 250, plant=mismatched(family, load=0.05), parameters=signals)
    assert "load" in loop.samples and abs(loop.outputs[-10:] - qp.plant.rest.y - 0.05).max() < 1e-4


@pytest.mark.parametrize(
    ("sensors", "error", "changes"),
    [
        ([[1, 0]], 0, {}),
        (np.eye(2), 0, {"Qf": "lqr", "delay": 1}),
        ([[1, 0]], 0, {"disturbance": wq.Disturbance([[0], [0.05]], 0.4), "moves": 4}),
        (np.eye(2), 0.2, {"operating_point": wq.OperatingPoint(x=[0.3, 0], u=0.3)}),
    ],
)
def test_a_model_for_each_step_leaves_no_offset(sensors, error, changes):
    """The steps are of two lengths. With an error, the later ones are not even of the same plant."""
    steps = [
        expm(length * np.array([[0, 1, 0], [-1 - wrong, -1, 1], [0, 0, 0]]))[:2]
        for length, wrong in [(0.1, 0)] * 3 + [(0.4, error)] * 4
    ]
    A, B = np.split(np.array(steps), [2], axis=2)
    tracking = wq.Tracking(C=[[1, 0]], reference=wq.Box(-1, 1))
    observer = wq.Observer(C=sensors, offset_free=True)
    options = {"Q": 10, "R": 0.1, "x0": wq.Box(-2, 2)} | changes
    family = regulator(A, B, 7, tracking=tracking, observer=observer, **options)

    def plant(t, x, u):
        return A[0] @ x + B[0] @ (u + 0.8) + [0.01, 0]

    solver = untrained(family, 1e-5, form="stagewise") if error else family
    loop = wq.simulate(solver, [0, 0], 150, plant=plant, parameters={"reference": 0.7})
    assert abs(loop.outputs[-5:] - 0.7).max() < 1e-4


def test_with_a_right_model_a_delay_only_makes_the_response_later():
    def response(delay):
        previews = {
            "reference": np.where(np.arange(60) < 12 + delay, 60, 65),
            "d": np.arange(60) >= 30 + delay,
        }
        family = oven(
            delay=delay,
            horizon=12,
            tracking=wq.Tracking(C=[[0, 1]], reference=wq.Box(50, 70), preview=True),
            disturbance=wq.Disturbance([[0], [0.1]], wq.Box(0, 1), preview=True),
            Q=np.where(np.arange(12) < 7, 1.0, 0.0),
            Qf=None,
            R=0,
            rates=wq.Rates(weight=0.01),
            observer=wq.Observer(),
        )
        return wq.simulate(family, REST, 50, parameters=previews).outputs

    np.testing.assert_allclose(response(3)[3:], response(0)[:-3], atol=1e-6)


def test_it_starts_from_rest_wherever_the_plant_is(solver):
    first = solver.step(y=55, reference=55, applied=20)
    assert first.estimate == pytest.approx([72.5, 55], abs=1e-3) and first.u == pytest.approx(20, abs=0.01)
    assert first.parameters["load"] == pytest.approx(15, abs=1e-3)
    solver.step(y=70, reference=50)
    solver.reset()
    assert solver.step(y=55, reference=55, applied=20).u == first.u


def test_it_holds_until_it_has_a_reading_and_a_reference(solver):
    for y, reference in ((np.nan, 70), (50, np.nan)):
        waiting = solver.step(y=y, reference=reference)
        assert (waiting.status, waiting.u[0], waiting.skipped) == ("bad_input", 40, np.isnan(y))
    assert solver.step(y=50, reference=70).estimate[1] == pytest.approx(50)


@pytest.mark.parametrize("broken", [np.nan, np.inf, -1e30, 1e300])
def test_a_broken_reading_is_skipped_and_a_broken_reference_keeps_its_last_value(solver, broken):
    solver.step(y=60, reference=70)
    blind, unguided = solver.step(y=broken, reference=70), solver.step(y=60, reference=broken)
    assert (blind.status, blind.skipped, blind.estimate[1]) == ("solved", 1, pytest.approx(60))
    assert (unguided.status, unguided.parameters["reference"][0]) == ("bad_input", 70)
    assert unguided.u == pytest.approx(40 + 3 * 7.3, abs=0.02)


def test_a_lost_sensor_leaves_the_correction_that_the_others_alone_would_make():
    C, noise = np.array([[1, 0], [1, 0.1], [0, 1]]), np.array([1e-4, 1e-4, 1e-2])
    family = regulator(*CART, 3, observer=wq.Observer(C=C, measurement_noise=noise))
    solver, gain = PythonSolver(family), qp_of(family).plant.controller.gain
    # The covariance before a correction follows from that after it, which is the gain's in these terms.
    after = gain * noise @ np.linalg.pinv(C.T)
    before = np.linalg.inv(np.linalg.inv(after) - C.T / noise @ C)
    solver.step(y=[0, 0, 0])
    kept = C[[0, 2]]
    expected = before @ kept.T @ np.linalg.solve(kept @ before @ kept.T + np.diag(noise[[0, 2]]), [0.1, 0.05])
    np.testing.assert_allclose(solver.step(y=[0.1, np.nan, 0.05]).estimate, expected, rtol=1e-6)


def test_manual_mode_hands_back_with_no_bump(host):
    manual = iter([[70]] * 60)
    loop = wq.simulate(
        host, REST, 200, parameters={"reference": 60}, control=lambda step: next(manual, step.u)
    )
    assert abs(loop.estimates - loop.states[:-1]).max() < 1e-3 and abs(loop.samples["load"]).max() < 1e-3
    assert loop.inputs[60] == pytest.approx(70 - 7.3, abs=0.01) and abs(loop.outputs[-1] - 60) < 0.01


def test_after_an_input_beyond_its_bounds_the_bounds_win(solver):
    solver.step(y=60, reference=60)
    assert solver.step(y=60, reference=60, applied=150).u[0] == 100


def test_when_a_solve_fails_the_input_keeps_its_limits_and_the_loop_recovers(tmp_path):
    family = double_integrator(
        (2, 0.5),
        Q=10,
        R=0.01,
        horizon=12,
        u_max=wq.Box(0.5, 1),
        x_max=[np.inf, 0.5],
        tracking=wq.Tracking(C=[[1, 0]], reference=2),
        rates=wq.Rates(weight=0.1, du_min=-0.2, du_max=0.2),
        constraints=[wq.Constraint(x=[1, 0], low=wq.Box(-9, -8), high=9, name="rail")],
        delay=1,
    )
    kick, usual = np.zeros((100, 2)), {"u_max": 1, "rail_low": -9}
    kick[20, 1] = 0.6
    with wq.connect(wq.generate(untrained(family), tmp_path)) as solver:
        loop = wq.simulate(solver, [-2, 0], 100, parameters=usual, disturbance=kick)
        held, crossed, unbounded = (
            solver.step(y=loop.states[-1], applied=0.7, **usual | change)
            for change in ({"rail_low": 10}, {"u_max": -2}, {"u_max": np.inf})
        )
    assert (loop.statuses[21:28] == "infeasible").all() and (loop.statuses[30:] == "solved").all()
    assert loop.inputs[21:28, 0] == pytest.approx([-0.2, -0.4, -0.6, -0.8, -1, -1, -1], abs=2e-3)
    assert abs(loop.inputs).max() <= 1 and abs(np.diff(loop.inputs[:, 0])).max() <= 0.2
    assert abs(loop.states[-1, 0] - 2) < 0.02
    assert (held.status, held.u[0]) == ("infeasible", np.float32(0.7))
    assert (crossed.status, crossed.u[0], unbounded.status) == ("infeasible", -1, "solved")


def test_an_estimate_that_runs_away_unseen_is_begun_again(tmp_path):
    family = regulator(1e3, 1, 1, u_min=-1, u_max=1, delay=1)
    with wq.connect(wq.generate(untrained(family), tmp_path)) as solver:
        steps = [solver.step(y=y) for y in [1.0] + [np.nan] * 20 + [0.25]]
    assert all(abs(step.u[0]) <= 1 and np.isfinite(step.estimate).all() for step in steps)
    assert steps[-2].status == "bad_input" and steps[-1].estimate[0] == 0.25


@emulator
def test_the_emulator_and_a_faulty_serial_line_give_the_hosts_loop(folder, host):
    with wq.connect(folder, "cortex-m4f") as board:
        emulated, firmware = hard_run(board, 25), firmware_of(board)
        memory = board.footprint()
        with (
            FaultyLine(firmware, DAMAGE, rate=0.1, reboots={7: firmware}) as line,
            wq.connect(folder, line.target, baud=3_000_000) as remote,
        ):
            np.testing.assert_array_equal(hard_run(remote, 25).inputs, emulated.inputs)
    assert line.counts["reboots"] == 1 and 0 < memory.stack <= memory.stack_bound
    assert memory.ram == host.footprint().ram
    assert abs(emulated.inputs - hard_run(host, 25).inputs).max() < 0.02


@emulator
@pytest.mark.parametrize(
    ("make", "seed", "compact"),
    [
        *((partial(random_controller, most_states=10), seed, seed != 15) for seed in (0, 15, 20)),
        *((random_process, seed, False) for seed in (0, 4)),
        *((random_drive, seed, seed == 11) for seed in (1, 5, 11)),
    ],
)
def test_a_step_keeps_to_the_reference_and_to_its_price(tmp_path, make, seed, compact):
    model = untrained(make(seed), form="dense" if make is random_process else "stagewise")
    model = replace(model, method=replace(model.method, compact=compact))
    qp, rng = model.qp, np.random.default_rng(0)
    parts, nothing = signal_parts(qp), np.full(qp.plant.B.shape[1], np.nan)
    with wq.connect(wq.generate(model, tmp_path), "cortex-m4f", warm=True) as board:
        assert not check_loops(board, rng.uniform(qp.low, qp.high, (2, qp.p)), rng).failures
        for lost in (0, 1):
            board.reset()
            for _ in range(2):
                signals = np.concatenate([rng.uniform(part.low, part.high).ravel() for part in parts])
                signals[lost : parts[0].size] = np.nan
                step = board.stepped(signals, nothing)
                own = step.answers.instructions[0] - board.answers(step.theta[None]).instructions[0]
                assert 0.1 < own / step_cost(qp, compact=compact).instructions <= 1


@emulator
def test_the_cap_covers_the_whole_step(tmp_path):
    """The prediction over this delay is most of the work."""
    model = untrained(oven(delay=500), 0.01)
    cap = step_cost(model.qp).instructions + 30_000
    with wq.connect(wq.generate(model.with_cap(cap), tmp_path), "cortex-m4f") as board:
        steps = [board.step(y=y, reference=70) for y in (60, 1e4, -1e4, 1e9, np.nan)]
    assert steps[0].instructions > 30_000 and max(step.instructions for step in steps) <= cap
    assert any(step.out_of_budget for step in steps)
    assert abs(np.diff([40] + [step.u[0] for step in steps])).max() <= 7.3


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_c_interface_with_no_nan_assumed(folder, compiler):
    need(compiler)
    flags = ["-std=c99", "-O1", "-ffinite-math-only", *STRICT]
    assert run(built_with(folder, *flags, CALLERS / "controller.c", compiler=compiler)) == "ok\n"


@pytest.mark.parametrize(
    ("form", "dtype", "flags"),
    [("dense", "float32", ["-ffinite-math-only"]), ("stagewise", "float64", []), ("sparse", "float32", [])],
)
def test_any_damaged_word_restarts_it_from_its_last_input(tmp_path, form, dtype, flags):
    wq.generate(untrained(oven(horizon=3), 0.01, form=form), tmp_path, name="ctl", dtype=dtype)
    program = built_with(tmp_path, *flags, "-std=c99", *STRICT, *SANITIZED, CALLERS / "damaged_state.c")
    assert run(program) == "ok\n"


@pytest.mark.parametrize("target", ["host", pytest.param("cortex-m4f", marks=emulator)])
def test_python_is_told_of_a_restart(folder, target):
    with wq.connect(folder, target) as solver:
        steps, runner = [solver.step(y=60, reference=70)], solver._runner
        runner._state = np.full_like(runner._state, 255) if target == "host" else b"\xff" * len(runner._state)
        steps += [solver.step(y=60, reference=70) for _ in range(2)]
    assert [step.restarted for step in steps] == [False, True, False] and steps[1].u == steps[0].u


def test_validation_and_the_report(folder):
    report = wq.validate(folder, samples=30)
    assert report.passed and report.as_dict()["closed_loop"]["steps"] == 30
    assert "In closed loop" in str(report)
    page = wq.write_report(folder, report).read_text(encoding="utf-8")
    assert re.search(r"Step responses.*air \(°C\).*model.*mismatch.*<img", page, re.DOTALL)
    assert "added to power (%)" in page and "ctl_step(&amp;signals" in page


@pytest.mark.parametrize(
    ("old", "new", "check"),
    [
        ("gain = (is_new != 0) ? 0 : 1;", "gain = 0;", "observer"),
        ("limits->u_max[i]);", "limits->u_max[i]) + 20;", "limits"),
    ],
)
def test_validation_finds_a_damaged_controller(folder, tmp_path, old, new, check):
    for file in (shutil.copytree(folder, tmp_path / "out") / "src").iterdir():
        file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    assert check in wq.validate(tmp_path / "out", samples=5).failures


@pytest.mark.parametrize(("make", "seed"), [(random_process, 4), (random_drive, 11)])
def test_the_self_test_fails_if_any_of_the_steps_tables_is_damaged(tmp_path, make, seed):
    def failures():
        return attempt(self_test(tmp_path, "-std=c99", *STRICT, *SANITIZED)).returncode

    model = untrained(make(seed), form="stagewise" if make is random_drive else "dense")
    source = wq.generate(model, tmp_path, name="ctl") / "src/ctl.c"
    text = source.read_text(encoding="utf-8")
    assert not failures()
    # The step reads no table of its own that the checksum leaves out.
    parts = text.split("ctl_describe_guard", 1)[1].split("ctl_tables_are_intact")
    read, checked = (set(re.findall(r"ctl_table_\w+", part)) for part in parts)
    assert read - {"ctl_table_box"} <= checked
    damaged = re.sub(r"(observer_gain\[\d+\] = {\s+-?\d+\.\d)\d*", r"\g<1>4321", text)
    source.write_text(damaged, encoding="utf-8")
    assert failures()
    source.write_text(text, encoding="utf-8")
    difference = "observer->y_rest[i]) - innovation[i]"
    replace_in(tmp_path / "src/ctl_observer.h", difference, difference.replace(" - ", " + "))
    assert failures()


def test_names_stay_text(tmp_path):
    nasty = "*/ #error /* ??/ <b>$x^$\\"
    family = oven(names={"x": [nasty, "/*/"], "u": nasty}, units={"u": "*/"})
    wq.generate(untrained(family), tmp_path, name="ctl")
    run("cc", "-std=c99", *STRICT, "-fsyntax-only", "-xc", tmp_path / "src/ctl.h")
    assert "[0] * / #error / * ? ?/ <b>$x^$\\" in (tmp_path / "src/ctl.h").read_text(encoding="utf-8")
    wq.simulate(family, REST, 3, parameters={"reference": 60}).plot(tmp_path / "run.svg")


def test_a_saved_controller_is_the_same_and_a_damaged_one_is_refused(folder, tmp_path):
    model = wq.load(folder / "model.npz")
    np.testing.assert_array_equal(hard_run(model, 12).inputs, hard_run(oven_model(), 12).inputs)
    plant = model.qp.plant
    plant = replace(plant, controller=replace(plant.controller, sensing=np.zeros((1, 2))))
    replace(model, qp=replace(model.qp, plant=plant)).save(tmp_path / "m.npz")
    with pytest.raises(wq.WarmQPError, match="damaged: its controller"):
        wq.load(tmp_path / "m.npz")


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"y": 60}, "'reference' is missing"),
        ({"y": 60, "reference": 60, "x0": REST}, "takes no 'x0'. It takes: y, reference"),
        ({"y": [60, 61], "reference": 60}, r"'y' has shape \(2,\)"),
        ({"y": [[60], [61]], "reference": 60}, "one sample at a time"),
        ({"y": 60, "reference": 60, "applied": [1, 2]}, "one entry for each input"),
        ({"y": "warm", "reference": 60}, "must be real numbers"),
    ],
)
def test_bad_signals_are_refused_by_name(host, signals, message):
    with pytest.raises(wq.WarmQPError, match=message):
        host.step(**signals)


def test_a_bare_solver_says_how_to_get_a_step(tmp_path):
    with wq.connect(wq.generate(untrained(oven(observer=None, delay=0)), tmp_path)) as solver:
        with pytest.raises(wq.WarmQPError, match=r"no step\. Give wq\.mpc an observer"):
            solver.step(y=REST, reference=60)
        loop = wq.simulate(solver, REST, 3, parameters={"reference": 60})
    assert abs(loop.inputs - 40).max() < 1e-3 and loop.estimates is None


def test_a_float64_state_that_holds_a_list_of_rows_has_no_padding(tmp_path):
    with wq.connect(wq.generate(oven_model(), tmp_path, name="ctl", dtype="float64")) as solver:
        assert solver.step(y=60, reference=62).u == pytest.approx([47.3])
