"""The warmqp command, as a user or a CI script sees it."""

import contextlib
import errno
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import tools
from families import BENCHMARKS
from small_solver import tamper

import warmqp as wq
from warmqp.cli import commands
from warmqp.cli.demo import demo_problem
from warmqp.cli.main import main
from warmqp.cli.outcome import as_json
from warmqp.problem.errors import BudgetError
from warmqp.problem.family import qp_of

QUICK = ("--iterations", "2", "--hidden", "none", "--finish")


def refuse_constant(token):
    raise AssertionError(f"{token} is not JSON")


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Runs the command in a folder that holds plant.toml. Returns its status, its JSON and its stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def runner(*words):
        capfd.readouterr()
        status = main([*map(str, words), "--json"])
        out, err = capfd.readouterr()
        assert "Traceback" not in err or status == 3
        return status, json.loads(out, parse_constant=refuse_constant), err

    assert runner("init")[:2] == (0, {"problem": "plant.toml", "warnings": []})
    return runner


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The folder that the starting file builds, by the installed command."""
    folder = tmp_path_factory.mktemp("built")
    for words in (["init"], ["build", "plant.toml", "--samples", "200", "--json", *QUICK]):
        printed = tools.run(sys.executable, "-m", "warmqp", *words, cwd=folder, timeout=None)
    return folder / "out", json.loads(printed)


@pytest.fixture
def trains_as(monkeypatch):
    """Replaces training, which is slow, by returning or raising `result`. Returns the options it is given."""

    def install(result):
        calls = []

        def train(family, **options):
            calls.append(options)
            if isinstance(result, BaseException):
                raise result
            return result

        monkeypatch.setattr("warmqp.search.train.train", train)
        return calls

    return install


@pytest.fixture
def calls(built, trains_as, monkeypatch, tmp_path):
    """The options of each training, which at once returns the built model. It is kept in tmp_path."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return trains_as(wq.load(built[0] / "model.npz"))


def test_build_starts_from_the_model_in_its_folder_unless_told_not_to(run, built, calls, capfd):
    shutil.copytree(built[0], "out")
    words = ["build", "plant.toml", "--samples", "20", *QUICK]
    assert main(words) == 0 and "Started from the model in out" in capfd.readouterr().out
    assert [run(*words, *more)[1]["like"] for more in (["--fresh"], ["--seed", "1"])] == [False, False]
    assert [call["like"] is not None for call in calls] == [True, False, False]


def test_building_the_same_problem_again_gives_the_same_c(run, built):
    shutil.copytree(built[0], "out")
    facts = run("build", "plant.toml", "--samples", "20", *QUICK)[1]
    assert facts["like"] and facts["fingerprint"] == built[1]["fingerprint"]


def test_help_and_version_load_nothing_heavy():
    for flag, expected in (("--help", "validate"), ("--version", r"warmqp \d+\.\d+")):
        command = [sys.executable, "-X", "importtime", "-m", "warmqp", flag]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert re.search(expected, done.stdout)
        assert not re.search("numpy|scipy|jax|rich", done.stderr)


def test_the_starting_file_builds(built):
    folder, facts = built
    assert (facts["passed"], facts["name"], facts["report"]) == (True, "ctl", str(Path("out/report.html")))
    assert facts["fingerprint"] in (folder / "src/ctl.h").read_text()
    assert (folder / "report.html").stat().st_size > 1000
    assert [report["target"] for report in facts["validation"]] == ["host"]


def test_generate_then_validate_without_jax(built, tmp_path):
    script = (
        "import sys; from warmqp.cli.main import main\n"
        "assert main(['generate', sys.argv[1], '-o', 'c', '--name', 'cart', '--dtype', 'float64']) == 0\n"
        "assert main(['validate', 'c', '--samples', '50', '--seed', '4']) == 0\n"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, built[0] / "model.npz"], cwd=tmp_path, check=True)
    assert "typedef double cart_real;" in (tmp_path / "c/src/cart.h").read_text()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("validate out --clock fast", "not a clock rate"),
        ("validate out --clock 168 --target cortex-m4f", "168 MHz is 168e6"),
        ("validate out --clock 1.5GHz", "target cortex-m4f"),
        ("build plant.toml --clock 168MHz", "target cortex-m4f"),
    ],
)
def test_a_clock_rate_that_cannot_be_used_is_refused_at_once(run, trains_as, words, reason):
    calls = trains_as(None)
    status, facts, _ = run(*words.split())
    assert (status, calls) == (2, []) and reason in facts["error"]["message"]


def test_validation_on_logged_values_and_of_a_broken_solver(run, built):
    shutil.copytree(built[0], "out")
    np.savetxt("log.csv", np.random.default_rng(0).uniform(-0.5, 0.5, (40, 2)), delimiter=",", header="p,v")
    status, facts, _ = run("validate", "out", "--data", "x0=log.csv:p,v")
    assert (status, facts["passed"], facts["samples"]) == (0, True, 40)
    tamper(Path("out"), "__builtin_memset(result, 0, sizeof *result); status = CTL_SOLVED;")
    status, facts, _ = run("validate", "out", "--samples", 50)
    assert (status, facts["passed"]) == (1, False)


def test_flags_override_the_file_and_train_replaces_only_a_model(run, calls):
    Path("log.csv").write_text("0.5,1\n")
    flags = "--tol 0.01 --seed 0 --hidden 8,4 --no-finish --form sparse --max-flash 64K --data log.csv -q"
    for _ in range(2):
        assert run("train", "plant.toml", *flags.split())[1]["model"] == "model.npz"
    assert calls[0].pop("samples")["x0"].tolist() == [[0.5, 1]]
    given = {"tol": 0.01, "seed": 0, "hidden": (8, 4), "finish": False, "form": "sparse", "max_flash": 65536}
    assert calls[0] == given | {"progress": False, "like": None}
    np.savez("plant.npz", A=1)
    status, facts, _ = run("train", "plant.toml", "-o", "plant.npz")
    assert (status, len(calls), np.load("plant.npz")["A"]) == (2, 2, 1)
    assert "not replaced" in facts["error"]["message"]


def test_the_shape_of_what_was_read_is_shown(run, built, trains_as, capfd):
    assert {"key": "mpc.A", "file": "", "shape": [2, 2]} in built[1]["read"]
    trains_as(BudgetError("no"))
    Path("B.csv").write_text("0,005\n0,1\n")
    Path("log.csv").write_text("p,v\n0.5,1\n0,0\n1,0\n")
    Path("plant.toml").write_text(re.sub(r"(?m)^B = .*", 'B = "B.csv"', Path("plant.toml").read_text()))
    err = run("build", "plant.toml", "--data", "log.csv")[2]
    assert "Read mpc.B from B.csv: 2 x 1\nRead samples.x0 from log.csv: 3 x 2\n" in err
    trains_as(wq.load(built[0] / "model.npz"))
    assert main(["train", "plant.toml", "--quiet"]) == 0
    out, err = capfd.readouterr()
    assert out.startswith("Read A (2 x 2), B (2 x 1), ") and not err


def test_the_model_is_kept_when_generation_fails(run, calls):
    Path("out/src").mkdir(parents=True)
    Path("out/src/ctl.c").write_text("mine")
    status, facts, _ = run("build", "plant.toml")
    assert (status, Path("out/src/ctl.c").read_text()) == (2, "mine")
    assert wq.load(re.search(r"`warmqp generate (\S*) --name ctl", facts["error"]["message"])[1]).tol == 1e-3


@contextlib.contextmanager
def files_limited_to(size):
    """Writes beyond this size fail in the system itself, as they do on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_is_found_before_training_and_blocks_no_retry(run, trains_as):
    calls = trains_as(None)
    with files_limited_to(1000):
        for words in ("init new.toml", "train plant.toml", "build plant.toml"):
            status, facts, _ = run(*words.split())
            assert status == 2 and "Free some space" in facts["error"]["message"]
    assert (calls, os.listdir()) == ([], ["plant.toml"])  # noqa: PTH208
    assert run("init", "new.toml")[0] == 0


@pytest.mark.parametrize("command", ["train", "build"])
def test_the_model_is_kept_when_the_disk_fills_in_training(run, built, calls, monkeypatch, command):
    full, original = Path("full").absolute(), os.fsync
    full.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(full))

    def fsync(descriptor):
        if any(os.path.samestat(os.fstat(descriptor), path.stat()) for path in full.rglob("*")):
            raise OSError(errno.ENOSPC, "No space left on device")
        original(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    status, facts, _ = run(command, "plant.toml", "-o", "full/result")
    kept = re.search(r"No space left.*`warmqp generate (\S*)", facts["error"]["message"])[1]
    assert (status, list(full.iterdir())) == (2, [])
    assert Path(kept).read_bytes() == (built[0] / "model.npz").read_bytes()


def test_the_model_is_kept_after_ctrl_c_in_generation(run, calls, monkeypatch):
    monkeypatch.setattr(commands, "generate", Mock(side_effect=KeyboardInterrupt))
    status, facts, _ = run("build", "plant.toml")
    assert status == 130
    assert wq.load(re.search(r"`warmqp generate (\S*)", facts["warnings"][0])[1]).tol == 1e-3


def test_the_demo_is_the_oscillating_masses(run, calls, monkeypatch):
    demo, benchmark = qp_of(demo_problem().family), qp_of(BENCHMARKS["masses_inputs"].family())
    np.testing.assert_allclose(demo.A(demo.low).toarray(), benchmark.A(demo.low).toarray(), atol=1e-14)
    np.testing.assert_allclose(demo.u(demo.low), benchmark.u(demo.low), atol=1e-14)
    monkeypatch.setattr(commands, "is_available", lambda target: False)
    status, facts, _ = run("demo")
    assert (status, facts["folder"], len(facts["validation"])) == (0, "warmqp-demo", 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("frobnicate", "invalid choice"),
        ("build", "PROBLEM"),
        ("build plant.toml --tol tight", "--tol"),
        ("build plant.toml --hidden 8,x", "'x' is not a whole number"),
        ("build plant.toml --max-ram lots", "'lots' is not a size"),
        ("build plant.toml --samples 0", "at least 1"),
        ("build plant.toml --name math", "system header"),
        ("build plant.toml --target z80", "no target 'z80'"),
        ("build plant.toml --target serial:none", "flashed first"),
        ("build plant.toml -o plant.toml/out", "is not a folder"),
        ("build plant.toml --data x0=a.csv --data x0=b.csv", "once for each"),
        ("build absent.toml", "does not exist"),
        ("build plant.yaml", "not a problem file"),
        ("train plant.toml -o .", "is a folder"),
        ("generate plant.toml", "not a warmqp model"),
        ("validate .", "warmqp.json"),
        ("init", "exists"),
        ("init notes.txt", "ends in .toml"),
    ],
)
def test_bad_input_is_refused_before_training(run, trains_as, words, message):
    calls = trains_as(None)
    status, facts, err = run(*words.split())
    assert (status, facts["error"]["kind"], calls) == (2, "input", [])
    assert message in facts["error"]["message"] and message in err
    assert [path.name for path in Path().iterdir()] == ["plant.toml"]


@pytest.mark.parametrize("command", ["build", "train"])
@pytest.mark.parametrize(
    ("line", "flags", "message"),
    [
        ('form = "banded"', "--form banded", "form must be 'dense' or 'sparse' or"),
        ('loss = "mse"', "--loss mse", "loss must be 'fixed_point' or"),
        ("hidden = [8, 0]", "--hidden 8,0", "Each width in hidden must be a whole number from 1"),
        ("iterations = 0", "--iterations 0", "iterations must be a whole number from 1"),
    ],
)
def test_a_bad_option_is_refused_alike_as_a_flag_and_in_the_file(run, command, line, flags, message):
    as_flag = run(command, "plant.toml", *flags.split())
    Path("plant.toml").write_text(f"{line}\n{Path('plant.toml').read_text()}")
    assert run(command, "plant.toml")[:2] == as_flag[:2]
    assert as_flag[0] == 2 and message in as_flag[1]["error"]["message"]
    assert [path.name for path in Path().iterdir()] == ["plant.toml"]


def test_a_missing_tool_is_found_before_training(run, trains_as, monkeypatch):
    calls = trains_as(None)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    status, facts, err = run("build", "plant.toml")
    assert (status, facts["error"]["kind"], calls) == (2, "target", [])
    assert "apt install" in err


@pytest.mark.parametrize(
    ("error", "status", "kind"),
    [(BudgetError("no"), 1, "budget"), (KeyboardInterrupt(), 130, "interrupted"), (KeyError(1), 3, "bug")],
)
def test_exit_statuses(run, trains_as, error, status, kind):
    trains_as(error)
    found, facts, _ = run("build", "plant.toml")
    assert (found, facts["error"]["kind"], os.path.lexists("out")) == (status, kind, False)


@pytest.mark.parametrize(
    "script",
    [
        "class Dropped:\n    def __del__(self):\n        press()\nDropped()\nfor _ in range(99): sleep(0.1)",
        "try:\n    press()\nexcept BaseException:\n    raise ImportError from None",
    ],
)
def test_ctrl_c_stops_the_command_where_it_would_be_dropped_or_disguised(run, script):
    prelude = "from signal import *\nfrom time import sleep\npress = lambda: raise_signal(SIGINT)\n"
    Path("slow.py").write_text(prelude + script)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("train", "slow.py")[0] == 130
    finally:
        signal.signal(signal.SIGINT, earlier)


def test_what_a_problem_file_prints_or_warns_stays_out_of_the_json(run):
    Path("loud.py").write_text(
        "import os, warnings\nprint('one')\nos.write(1, b'two')\nwarnings.warn('three')"
    )
    status, facts, err = run("train", "loud.py")
    assert (status, facts["warnings"]) == (2, ["three"])
    assert "one" in err and "two" in err and "warning: three\n" in err


def test_json_has_no_nan():
    assert json.loads(as_json({"a": [float("nan"), (np.float64("inf"), 1.5)]})) == {"a": [None, [None, 1.5]]}
