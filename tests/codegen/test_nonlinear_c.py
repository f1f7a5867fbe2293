"""A nonlinear controller's C: its elementary functions, hostile calls, its cap, and each way to run it."""

import subprocess

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from nonlinear_families import FAMILIES, observed, pendulum, untrained
from places import FIXTURES, TESTS
from solvers import STRICT
from test_compilers import wild_parameters
from tools import need, run

import warmqp as wq
from warmqp.cli.main import main
from warmqp.harness.targets.catalogue import CORES
from warmqp.harness.targets.longest_path import Paths
from warmqp.problem.errors import TargetError
from warmqp.problem.nonlinear.integrator import Integrator
from warmqp.search.nonlinear import pricing
from warmqp.search.nonlinear.converged import planner_of
from warmqp.solver.result import BAD_INPUT, SOLVED

KINDS = ("obstacle", "observed")
FUNCTIONS = {
    np.sin: (-1e3, 1e3),
    np.cos: (-7, 7),
    np.exp: (-60, 40),
    np.tanh: (-12, 12),
    np.arctan: (-9, 9),
    np.log: (0, 1e6),
    np.sqrt: (0, 1e6),
}


def stored(kind):
    return wq.load(FIXTURES / f"model_v9_{kind}.npz")


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_elementary_functions_err_by_a_few_roundings_and_keep_nan(dtype):
    count, rng = len(FUNCTIONS), np.random.default_rng(0)
    plant = wq.Dynamics(lambda x, u: [function(each) for function, each in zip(FUNCTIONS, u, strict=True)])
    family = wq.mpc(
        plant, Q=1, R=np.ones(count), horizon=1, x0=wq.Box(np.zeros(count), 1), u_min=0.5, u_max=1
    )
    planner = planner_of(untrained(family), dtype)

    def found(u):
        return planner.motion(np.zeros((len(u), count)), np.hstack([0 * np.zeros(u.shape), u]))[0][:, 0]

    u = rng.uniform(*np.transpose(list(FUNCTIONS.values())), (20_000, count))
    u = (
        (u * np.where(np.arange(len(u)) % 2, 1, 10 ** rng.uniform(-12, 0, len(u)))[:, None])
        .astype(dtype)
        .astype(float)
    )
    true = np.column_stack([function(column) for function, column in zip(FUNCTIONS, u.T, strict=True)])
    # Near a zero of a sine that is not the origin, the error is a share of 1.
    sizes = np.maximum(np.abs(true), (np.arange(count) < 2) * np.minimum(np.abs(u), 1))
    assert (np.abs(found(u) - true) <= 4 * np.finfo(dtype).eps * sizes).all()
    edges = found(np.array([[np.nan] * count, [np.inf, 1e6, -1e30, np.inf, -np.inf, -1, -1], [0] * count]))
    assert np.isnan(edges[0]).all() and np.isnan(edges[1, [0, 1, 5, 6]]).all()
    np.testing.assert_allclose(edges[1, 2:5], [0, 1, -np.pi / 2], atol=1e-6)
    np.testing.assert_allclose(edges[2], [0, 1, 1, 0, 0, -1e30, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("kind", "compiler"),
    [
        ("observed", "gcc -O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"),
        ("observed", "clang -O2 -fno-honor-nans -fno-honor-infinities"),
        ("obstacle", "gcc -O2 -ffinite-math-only"),
        ("tanks", "gcc -O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"),
        ("run_time", "g++ -O2 -xc++"),
    ],
)
def test_hostile_calls_keep_the_limits_and_a_good_one_recovers(kind, compiler, tmp_path):
    need(compiler.split()[0])
    model = stored(kind) if kind in KINDS else untrained(FAMILIES[kind](), Integrator(2, 3))
    qp, src = model.qp, wq.generate(model, tmp_path, name="ctl") / "src"
    run(*compiler.split(), *STRICT, "-c", src / "ctl.c", "-o", tmp_path / "ctl.o")
    sanitizers = [flag for flag in compiler.split() if "sanitize" in flag]
    run(
        "gcc",
        *sanitizers,
        f"-I{src}",
        TESTS / "callers/nonlinear.c",
        tmp_path / "ctl.o",
        "-o",
        tmp_path / "main",
    )
    theta = np.vstack([wild_parameters(qp), np.tile(qp.centre.astype(np.float32), (3, 1))])
    written = subprocess.check_output(tmp_path / "main", input=theta.tobytes(), timeout=100)
    found = np.frombuffer(written, np.float32).reshape(len(theta), -1, 3 + qp.output_indices.size)
    u, most = found[..., 1 : 1 + qp.plant.u_min.size], np.inf if kind == "run_time" else qp.plant.u_max
    assert np.isfinite(found).all() and (u >= qp.plant.u_min).all() and (u <= most).all()
    assert (found[-43:-3, :3, 0] == BAD_INPUT).all()
    assert (found[-3:, :2, 0] <= 1).all() and (found[-1, 1, 0] == SOLVED or kind in KINDS)
    np.testing.assert_array_equal(found[-3, 0], found[-1, 0])


@pytest.mark.emulator
@pytest.mark.parametrize("name", ["observed", "hard_obstacle", "tanks", "run_time", "by_step", "one_step"])
def test_no_call_passes_the_longest_path_and_the_ceiling_is_above_that(name, tmp_path, monkeypatch):
    model = untrained(
        FAMILIES[name](), Integrator(3, 1 + (name in ("tanks", "observed"))), rounds=2, passes=4, retries=2
    )
    costs = pricing.Costs(model)
    monkeypatch.setattr(pricing, "missing_tools", lambda target: ["arm-none-eabi-gcc"])
    ceiling, theta = pricing.Costs(model), wild_parameters(model.qp)[::3].astype(float)
    with wq.connect(wq.generate(model, tmp_path), "cortex-m4f", warm=True) as solver:
        counts = solver.answers(theta).instructions.tolist()
        if controller := model.qp.plant.controller:
            size, applied = controller.sensors + (11 if name == "observed" else 0), np.full(1, np.nan)
            counts += [solver.stepped(row[:size], applied).answers.instructions[0] for row in theta]
    assert costs.is_measured and not ceiling.is_measured
    assert 0.6 * costs.cap < max(counts) <= costs.cap < ceiling.cap and costs.flash < ceiling.flash


LISTING = """
00000000 <p_leaf>:
   0:	cmp	r0, #0
   2:	beq.n	8 <p_leaf+0x8>
   4:	adds	r0, #1
   6:	adds	r0, #1
   8:	bx	lr
   a:	.word	0x00000000

00000010 <p_loop>:
  10:	push	{r4, lr}
  12:	bl	0 <p_leaf>
  16:	subs	r4, #1
  18:	bne.n	12 <p_loop+0x2>
  1a:	pop	{r4, lr}
  1c:	b.w	0 <p_leaf>

00000020 <p_table>:
  20:	tbb	[pc, r0]

00000030 <p_library>:
  30:	b.w	40 <memcpy>
"""


def test_the_longest_path_counts_loops_and_calls_and_refuses_what_it_cannot_bound():
    paths = Paths(LISTING, "p_")
    assert paths.bounds("loop", {"loop": 10}) == {"leaf": 5, "loop": 1 + 11 * 3 + 10 * 5 + 2 + 5}
    for entry, words in (("loop", "left a loop"), ("table", "tbb"), ("library", "calls memcpy")):
        with pytest.raises(TargetError, match=words):
            paths.bounds(entry, {})


@pytest.mark.emulator
@pytest.mark.parametrize("target", CORES)
def test_it_validates_on_every_target(target, tmp_path):
    report = wq.validate(wq.generate(stored("observed"), tmp_path), target, samples=10)
    assert report.passed and report.dynamics_error < 1e-5 and report.closed_loop.steps > 20, report


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_self_test_passes_and_notices_a_changed_plant(kind, dtype, tmp_path):
    folder = wq.generate(stored(kind), tmp_path, name="ctl", dtype=dtype)
    sources = [folder / "src/ctl.c", *(folder / "selftest").glob("*.c")]

    def passes():
        run("gcc", "-std=c99", "-O1", *STRICT, f"-I{folder / 'src'}", *sources, "-o", tmp_path / "main")
        return subprocess.run(tmp_path / "main", capture_output=True).returncode == 0

    assert passes()
    file = folder / "src/ctl_elementary.h"
    file.write_text(file.read_text().replace("(1.0 / 6.0)", "(1.0 / 5.0)"))
    assert not passes()
    if dtype == "float32":
        assert {"source", "dynamics"} <= wq.validate(folder, samples=10).failures.keys()


@pytest.mark.parametrize("family", [pendulum(first_input_only=True), observed()], ids=["bare", "observed"])
def test_the_fmu_goes_on_from_its_last_plan(family, tmp_path):
    model = untrained(family, rounds=1, passes=1, retries=0)
    folder, path = wq.generate(model, tmp_path, name="ctl"), str(tmp_path / "ctl.fmu")
    assert main(["export", str(folder), "-o", path]) == 0 and validate_fmu(path) == []
    name = "y[1]" if model.qp.plant.controller else "x0[1]"
    inputs = fmpy.simulate_fmu(path, stop_time=0.2, output_interval=0.05, start_values={name: 1.0})["u[1]"]
    with wq.connect(folder, warm=True) as solver:
        if model.qp.plant.controller:
            expected = [solver.step(y=1, reference=np.zeros((10, 1)), mass=1).u[0] for _ in range(4)]
        else:
            expected = [solver.solve(x0=[1, 0]).outputs["u"][0] for _ in range(4)]
    assert len(set(expected)) > 1
    np.testing.assert_allclose(inputs[1:], expected, atol=1e-3)
