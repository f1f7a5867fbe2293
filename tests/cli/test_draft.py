"""`warmqp draft`."""

import json
import sys
from pathlib import Path

import pytest
from tools import run

from warmqp.cli.main import main

SLOW = """
[mpc]
num = [1]
den = [400, 1]
dead_time = 6
dt = 1
Q = 1
R = 0
horizon = 8
moves = 1
u_min = -1
u_max = 1
rates = { weight = 1e-3 }
tracking = { reference = { low = -1.7, high = 1.7 } }
observer = { offset_free = true }
"""


@pytest.fixture
def draft(tmp_path, monkeypatch, capsys):
    """What the command prints for a problem file with this text."""
    monkeypatch.chdir(tmp_path)

    def printed(text, *flags):
        Path("plant.toml").write_text(text)
        assert main(["draft", "plant.toml", *flags]) == 0
        return capsys.readouterr()

    return printed


def test_a_draft_runs_until_a_slow_loop_settles_and_takes_its_options(draft):
    def drafted(*flags, text=SLOW):
        facts = json.loads(draft(text, "--json", *flags).out)
        return facts | facts["responses"][0]

    whole = drafted("--gain-error", "0")
    assert 650 < whole["model"]["settling_steps"] < 800 and whole["mismatch"]["final_error"] < 0.005
    assert drafted("--steps", "50")["model"]["settling_steps"] is None
    quick = SLOW.replace("[400, 1]", "[4, 1]").replace("1e-3", "0.1")
    flags = {"usual": [], "high": ["--gain-error", "40%"], "late": ["--dead-time-error", "1.5"]}
    flags |= {"early": ["--dead-time-error", "-2"], "noisy": ["--noise", "0.05"]}
    runs = {
        name: drafted("--steps", "80", "--gain-error", "0", *each, text=quick)["mismatch"]
        for name, each in flags.items()
    }
    for name in ("high", "late", "noisy"):
        assert runs[name]["overshoot"] > runs["usual"]["overshoot"] + 0.01
    assert runs["early"]["settling_steps"] != runs["usual"]["settling_steps"]
    thin = drafted("--steps", "5", text=quick.replace("[4, 1]", "[8, -1]"))
    assert thin["margins"]["thin"] and "margins are thin" in thin["warnings"][0] and not whole["warnings"]
    for flag in ("--gain-error=-1", "--noise=-1", "--noise=1.0,2.0", "--steps=0"):
        assert main(["draft", "plant.toml", flag]) == 2
    for time in ("-7", "nan"):
        assert main(["draft", "plant.toml", f"--dead-time-error={time}"]) == 2


def test_a_draft_of_a_regulator_needs_no_training(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = (
        "import sys; from warmqp.cli.main import main; main(sys.argv[1:]); assert 'jax' not in sys.modules"
    )
    assert main(["init"]) == 0
    facts = json.loads(run(sys.executable, "-c", script, "draft", "plant.toml", "--json"))
    position = facts["responses"][0]
    assert (position["start"], round(position["goal"], 3), position["model"]["unsolved"]) == (1, 0, 0)
    # Nothing here is offset-free, so the load leaves an error.
    assert position["mismatch"]["final_error"] > 0.005 and (tmp_path / "draft.png").stat().st_size > 1000
    assert main(["draft", "plant.toml", "-o", "plant.toml"]) == 2


def test_a_draft_does_not_take_a_runaway_for_settled(draft):
    printed = draft(
        "[mpc]\nA = [[1.05]]\nB = [[1]]\nQ = 1\nR = 1\nhorizon = 3\n"
        "x0 = {low = [-1], high = [1]}\nu_min = -0.01\nu_max = 0.01\n"
    ).out
    assert "did not come to rest" in printed and "final error" not in printed


def test_the_load_waits_for_the_mismatch_and_one_that_is_lost_is_named(draft):
    level = SLOW.replace("[400, 1]", "[15, 5, 0]").replace("1e-3", "1").replace("moves = 1", "")
    level = level.replace("horizon = 8", "horizon = 15")
    printed = draft(level, "--json")
    response = json.loads(printed.out)["responses"][0]
    assert response["mismatch"]["settling_steps"] > 2 * response["model"]["settling_steps"]
    assert "does not settle" not in printed.out + printed.err
    assert "the loop does not settle" in draft(level, "--gain-error", "2").err
