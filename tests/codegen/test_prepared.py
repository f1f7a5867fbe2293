"""Matrices can be prepared once and solved with many times, in every form, each call under its own cap."""

import re
import subprocess

import numpy as np
import pytest
from places import CALLERS
from solvers import draws, generated, model_named
from tools import built_with, replace_in

import warmqp as wq

MODELS = {"v8_learned": "A B", "v8_squares": "J", "v1_retuning": "A B", "v3_one_stage": "c"}


@pytest.mark.parametrize("name", MODELS)
def test_a_prepared_solve_is_the_whole_solve_with_those_matrices(name, tmp_path):
    copies = " ".join(f"COPY({member})" for member in MODELS[name].split())
    flags = "-fsanitize=address,undefined", f"-DMATRICES={copies}"
    program = built_with(generated(name, tmp_path), *flags, CALLERS / "prepared.c")
    theta = draws(model_named(name).qp, 20).astype("f")
    done = subprocess.run(program, input=theta.tobytes(), capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_fixed_matrices_have_nothing_to_prepare(tmp_path):
    assert "prepare" not in (wq.generate(model_named("v1_finish"), tmp_path) / "src/solver.h").read_text()


@pytest.mark.emulator
@pytest.mark.parametrize("name", ["v8_learned", "v8_squares"])
def test_each_call_keeps_its_own_cap(name, tmp_path):
    model = model_named(name)
    theta = np.vstack([draws(model.qp, 30, scale) for scale in (1, 3, 1e9, 1e19)])
    theta = np.repeat(theta, 2, axis=0)
    folder = wq.generate(model, tmp_path, name="ctl")
    source, header = folder / "src/ctl.c", (folder / "src/ctl.h").read_text()
    # The firmware calls ctl_solve, which here prepares and solves by turns.
    by_turns = "static int turn; turn = !turn; return turn ? ctl_prepare(params, work) : ctl_solve_prepared("
    replace_in(source, "return ctl_solve_from(", by_turns)
    with wq.connect(folder, "cortex-m4f") as solver:
        preparing, solving = solver.answers(theta).instructions.reshape(-1, 2).T
    first = int(re.search(r"MAX_PREPARE_INSTRUCTIONS (\d+)", header)[1])
    spared = int(re.search(r"MAX_PREPARED_INSTRUCTIONS \(CTL_MAX_INSTRUCTIONS - (\d+)", header)[1])
    assert first / 2 < preparing.max() <= first and spared > 0
    assert solving.max() <= model.summary()["max_instructions"] - spared
