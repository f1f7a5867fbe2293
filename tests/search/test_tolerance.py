"""A tolerance for each output."""

import json

import numpy as np
import pytest
from soak import control
from solvers import QUICK

import warmqp as wq
from warmqp.cli.main import main


def two_outputs():
    outputs = {"near": slice(0, 2), "far": np.array([[2, 3], [4, 5]])}
    return wq.Family(lambda c: (np.eye(6), c, np.eye(6), -1, 1), {"c": wq.Box(-2 * np.ones(6), 2)}, outputs)


def test_each_input_is_held_to_its_own(tmp_path):
    """Float32 cannot even store 3,000 W to the feed's tolerance."""
    model = wq.train(control.mixed_inputs(), tol=[3.0, 2e-6], **QUICK)
    report = wq.validate(wq.generate(model, tmp_path, name="ctl"), samples=200)
    assert report.passed and report.solved_within_tol == 1 and "tol=[3, 2e-06]" in str(report)
    assert wq.load(tmp_path / "model.npz").tol == [3.0, 2e-6]
    assert json.loads(json.dumps(report.as_dict()))["tol"] == [3.0, 2e-6]
    assert "[3, 2e-06]" in wq.write_report(tmp_path, [report]).read_text()

    source = tmp_path / "src/ctl.c"
    original = source.read_text()
    for output, passes in ((0, True), (1, False)):
        nudge = f"ctl_write_outputs(work, result); result->u[{output}] *= 0.9999f - 0.01f * {output};"
        source.write_text(original.replace("ctl_write_outputs(work, result);", nudge))
        assert ("wrong_solved" not in wq.validate(tmp_path, samples=50).failures) == passes


def test_a_dict_gives_each_output_its_own():
    model = wq.train(two_outputs(), tol={"near": 1e-4, "far": [0.1, 0.2]}, **QUICK)
    assert model.tol == model.summary()["tol"] == {"near": 1e-4, "far": [0.1, 0.2]}
    assert model.tolerance.each.tolist() == [1e-4, 1e-4, 0.1, 0.2, 0.1, 0.2]


@pytest.mark.parametrize(
    ("tol", "message"),
    [
        ([1, 2, 3], r"tol has shape \(3,\), but the output 'near' has shape \(2,\)"),
        ([1e-3, 0], "tol must be a positive number"),
        ([1e-3, True], "tol must be a positive number"),
        ("0.1", "tol must be a positive number"),
        ([], r"tol has shape \(0,\)"),
        ({"near": 1}, "nothing for the output 'far'"),
        ({"near": 1, "far": 1, "u": 1}, "'u', which is no output"),
        ({"near": 1, "far": None}, r"tol\['far'\] must be"),
    ],
)
def test_a_bad_one_is_named(tol, message):
    with pytest.raises(wq.WarmQPError, match=message):
        wq.train(two_outputs(), tol=tol, **QUICK)


@pytest.mark.parametrize(("flags", "wanted"), [([], [0.01, 2.0]), (["--tol", "1e-3,5.0"], [0.001, 5.0])])
def test_in_a_problem_file_and_on_the_command_line(flags, wanted, tmp_path):
    (tmp_path / "plant.toml").write_text(
        "tol = [0.01, 2]\niterations = 1\nhidden = []\n[mpc]\nA = 0.9\nB = [[1, 0.01]]\nQ = 1\n"
        "R = [1, 1e-4]\nhorizon = 2\nx0 = { low = -5, high = 5 }\nu_max = [1, 100]\n"
    )
    assert main(["train", str(tmp_path / "plant.toml"), "-o", str(tmp_path / "m.npz"), "-q", *flags]) == 0
    assert wq.load(tmp_path / "m.npz").tol == wanted
