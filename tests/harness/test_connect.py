"""wq.connect on the host and on the emulated cores."""

import os
import select
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from small_solver import EMULATED, scripted_folder, small_folder, small_model, states
from tools import replace_in, run

import warmqp as wq
from warmqp.harness.targets.catalogue import is_available
from warmqp.harness.targets.remote import unwrapped
from warmqp.harness.targets.stack_bound import stack_bound
from warmqp.problem.accuracy import output_errors
from warmqp.problem.oracle import solve_exactly

emulator = pytest.mark.emulator
HOST_AND_M4F = ["host", pytest.param("cortex-m4f", marks=emulator)]

# Each solver takes exactly 3 + 2 n instructions, where n is the bit pattern of x0[0].
COUNTDOWN = {
    "cortex": ".syntax unified; .thumb_func; {0}: ldr r0, [r0]; 1: subs r0, #1; bne 1b; nop; bx lr",
    "riscv3": "{0}: lw a0, 0(a0); 1: addi a0, a0, -1; bnez a0, 1b; nop; ret",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return small_folder(tmp_path_factory.mktemp("a folder, with $odd 'characters'"))


@pytest.mark.parametrize(
    ("target", "dtype"),
    [
        ("host", "float32"),
        ("host", "float64"),
        *(pytest.param(target, "float32", marks=emulator) for target in EMULATED),
        pytest.param("cortex-m7", "float64", marks=emulator),
    ],
)
def test_every_target_finds_the_optimum(tmp_path, target, dtype):
    model, x0 = small_model(), states(30)
    with wq.connect(small_folder(tmp_path, dtype=dtype), target) as solver:
        result, footprint = solver.solve(x0=x0), solver.footprint()
    assert (result.status == "solved").all()
    optima = solve_exactly(model.qp, x0)
    assert output_errors(model.qp, result.outputs["u"][:, :, 0], optima).max() <= model.tol
    assert result.cycles is None
    if target == "host":
        assert result.instructions is None
        assert (result.seconds >= 0).all()
    else:
        assert result.seconds is None
        assert result.instructions.min() > 50
        assert 0 < footprint.stack <= footprint.stack_bound


@pytest.mark.parametrize("target", HOST_AND_M4F)
def test_single_empty_and_bad_inputs(folder, target):
    with wq.connect(folder, target) as solver:
        assert solver.target == target
        result = solver.solve(x0=[0.1, 0])
        assert (result.status, result.outside_training) == ("solved", False)
        assert result.outputs["u"].shape == (5, 1)
        assert solver.solve(x0=np.empty((0, 2))).outputs["u"].shape == (0, 5, 1)
        assert list(solver.solve(x0=[[np.nan, 0], [1e300, 0]]).status) == ["bad_input"] * 2
        with pytest.raises(wq.WarmQPError, match="'x0' is missing"):
            solver.solve()
        with pytest.raises(wq.WarmQPError, match="theta has shape"):
            solver.answers(np.zeros((1, 3)))
    with pytest.raises(wq.WarmQPError, match="closed"):
        solver.solve(x0=[0, 0])


@pytest.mark.parametrize("target", HOST_AND_M4F)
def test_a_warm_connection_keeps_its_start_until_reset(tmp_path, target):
    with wq.connect(scripted_folder(tmp_path), target, warm=True) as solver:
        solver.footprint()
        assert list(solver.solve(x0=states(3)).iterations) == [0, 1, 2]
        assert solver.solve(x0=[0, 0]).iterations == 3
        solver.reset()
        assert solver.solve(x0=[0, 0]).iterations == 0


def test_the_c_on_disk_is_what_runs_even_beside_an_open_connection(tmp_path):
    with wq.connect(scripted_folder(tmp_path, "result->iterations = 11;")) as first:
        replace_in(tmp_path / "src/ctl.c", "11", "22")
        (tmp_path / "src/mine.c").write_text("not C")
        with wq.connect(tmp_path) as second:
            assert (first.solve(x0=[0, 0]).iterations, second.solve(x0=[0, 0]).iterations) == (11, 22)


def test_c_from_another_generation_is_refused(tmp_path):
    wide, narrow = small_folder(tmp_path / "wide", dtype="float64"), small_folder(tmp_path / "narrow")
    shutil.copytree(wide / "src", narrow / "src", dirs_exist_ok=True)
    with pytest.raises(wq.WarmQPError, match="not the solver of the model"):
        wq.connect(narrow)


def test_a_compiler_error_is_shown(tmp_path):
    with pytest.raises(wq.WarmQPError, match=r"(?s)could not build.*no_such_name"):
        wq.connect(scripted_folder(tmp_path, "no_such_name++;"))


@pytest.mark.parametrize(
    ("target", "package"),
    [("host", "build-essential"), ("cortex-m4f", "gcc-arm-none-eabi"), ("riscv32", "qemu-system-misc")],
)
def test_missing_tools_say_what_to_install(folder, tmp_path, monkeypatch, target, package):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    assert not is_available(target)
    with pytest.raises(wq.WarmQPError, match=f"apt install .*{package}"):
        wq.connect(folder, target)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "cortex-m4"}, "Choose host, cortex-m3, cortex-m4f"),
        ({"target": "serial:"}, "no target"),
        ({"baud": 0}, "baud must be"),
        ({"timeout": float("nan")}, "timeout must be"),
    ],
)
def test_bad_options_are_named(folder, options, message):
    with pytest.raises(wq.WarmQPError, match=message):
        wq.connect(folder, **options)


def countdown_folder(path, target):
    folder = small_folder(path)
    functions = (
        f".global {name}; {COUNTDOWN[target[:6]].format(name)}" for name in ("ctl_solve", "ctl_solve_from")
    )
    (folder / "src/ctl.c").write_text(f'__asm__(".text; {"; ".join(functions)}");')
    return folder


def count_down(solver, loops):
    return solver.solve(x0=np.column_stack([loops, loops]).astype(np.uint32).view(np.float32)).instructions


@emulator
@pytest.mark.parametrize(
    ("target", "warm"), [*((target, False) for target in EMULATED), ("cortex-m4f", True)]
)
def test_instruction_counts_are_exact(tmp_path, target, warm):
    loops = np.array([*range(1, 40), 1_000_003])
    with wq.connect(countdown_folder(tmp_path, target), target, warm=warm) as solver:
        assert list(count_down(solver, loops)) == list(3 + 2 * loops)


@emulator
def test_a_solve_that_outlasts_the_32_bit_timer_is_counted_exactly(tmp_path):
    loops = 2**32 * 10 // 64 + 1000
    with wq.connect(countdown_folder(tmp_path, "cortex-m4f"), "cortex-m4f", timeout=300) as solver:
        assert list(count_down(solver, [loops, 5])) == [3 + 2 * loops, 13]


@emulator
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("static const char x[300000] = {1};", r"30\d,\d{3} bytes of flash, where the machine has 262,144\."),
        ("static volatile char x[20000];", r"2\d,\d{3} bytes of RAM, where the machine has 16,384\."),
        ("volatile char x[15000]; x[0] = 1;", r"1\d,\d{3} bytes of RAM"),
    ],
)
def test_a_solver_too_large_for_the_target_is_told_by_how_much(tmp_path, body, message):
    folder = scripted_folder(tmp_path, f"{body} result->iterations = x[(int)params->x0[0]];")
    with pytest.raises(wq.WarmQPError, match=f"too large for cortex-m0.*{message}"):
        wq.connect(folder, "cortex-m0")


def test_the_slow_timer_may_lag_or_lead_at_a_wrap():
    ticks = np.array([2**32 - 1, 2**32, 5 * 2**32 + 3, 77])
    for skew in (-9, 0, 9):
        assert list(unwrapped(ticks % 2**32, np.maximum(ticks // 256 + skew, 0))) == list(ticks)
    assert list(unwrapped(np.array([2**32 - 1]), np.array([0]))) == [2**32 - 1]


@emulator
@pytest.mark.parametrize("target", ["cortex-m3", "riscv32"])
def test_the_footprint_is_the_solvers_own_with_its_library_routines(tmp_path, target):
    def footprint(name, body):
        with wq.connect(scripted_folder(tmp_path / name, body), target) as solver:
            return solver.footprint()

    bare = footprint("bare", "")
    loaded = footprint(
        "loaded",
        """static const char table[5000] = {1}; volatile char frame[1000];
           frame[0] = table[(int)params->x0[0] & 1023];
           result->u[1] = (float)sqrt((double)params->x0[1] / 3.0 + 1.0);""",
    )
    assert bare.flash < 400
    assert bare.stack <= bare.stack_bound < 64
    assert 5000 + 1000 < loaded.flash - bare.flash < 5000 + 12_000
    assert 1000 < loaded.stack <= loaded.stack_bound < 2000


def test_the_stack_bound_takes_the_deepest_chain_and_refuses_recursion():
    def graph(edges, kind="static"):
        frames = {"top": 8, "a": 100, "b": 40, "c": 70}
        lines = [rf'node: {{ title: "{f}" label: "{f}\n{n} bytes ({kind})" }}' for f, n in frames.items()]
        return "\n".join(lines + [f'edge: {{ sourcename: "{a}" targetname: "{b}" }}' for a, b in edges])

    edges = [("top", "a"), ("top", "b"), ("b", "c"), ("c", "memset")]
    listing = "00 <top>:\n 0:\tpush\t{r4, lr}\n10 <memset>:\n 10:\tvpush\t{d8-d9}\n 14:\tsub\tsp, #12\n"
    assert stack_bound("top", graph(edges), listing) == 8 + 40 + 70 + 16 + 12
    assert stack_bound("top", graph([*edges, ("c", "b")]), listing) is None
    assert stack_bound("top", graph(edges, "dynamic"), listing) is None


def processes_naming(path):
    """The ids of the running processes with `path` on their command line."""
    listing = run("ps", "-Aww", "-o", "pid=,args=")
    return [int(line.split()[0]) for line in listing.splitlines() if f"-kernel {path}" in line]


@emulator
@pytest.mark.parametrize(
    ("target", "body", "message"),
    [
        ("cortex-m4f", "__builtin_trap();", "crashed"),
        ("riscv32", "__builtin_trap();", "crashed"),
        ("cortex-m4f", "for (;;) {}", "no reply"),
    ],
)
def test_broken_firmware_gives_an_error_and_leaves_no_emulator(tmp_path, monkeypatch, target, body, message):
    folder = scripted_folder(tmp_path / "out", body)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    timeout = 1 if message == "no reply" else None
    with pytest.raises(wq.WarmQPError, match=message), wq.connect(folder, target, timeout=timeout) as solver:
        assert len(processes_naming(tmp_path)) == 1
        solver.solve(x0=[0, 0])
    assert processes_naming(tmp_path) == []
    assert list(tmp_path.iterdir()) == [folder]


@emulator
@pytest.mark.skipif(not hasattr(os, "pidfd_open"), reason="needs Linux to wait for another's child")
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_emulator_outlives_its_parent(tmp_path, ending):
    script = """if True:
        import signal, sys, warmqp
        signal.signal(signal.SIGINT, signal.default_int_handler)
        solver = warmqp.connect(sys.argv[1], "cortex-m4f", timeout=60)
        print(flush=True)
        solver.solve(x0=[0, 0])
    """
    command = [sys.executable, "-c", script, scripted_folder(tmp_path / "out", "for (;;) {}")]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        parent.stdout.readline()
        [qemu] = processes_naming(tmp_path)
        with os.fdopen(os.pidfd_open(qemu), "rb") as ended:
            parent.send_signal(ending)
            assert select.select([ended], [], [], 30)[0]
