"""The worst case that `validate` searches for."""

import json
import sys

import numpy as np
import pytest
from small_solver import BOX, scripted_folder, small_folder, states, tamper

import warmqp as wq
from warmqp.codegen.manifest import open_folder
from warmqp.harness.targets import block_counter
from warmqp.harness.targets.block_counter import BlockCounter
from warmqp.harness.validation import search

# Work that only a count of blocks or instructions shows, with a narrow peak where x0 is (0.1, -0.2).
HILL = """
    const float away = fabsf(params->x0[0] - 0.1f) + fabsf(params->x0[1] + 0.2f);
    for (volatile int k = 0; k < 10.0f / (0.002f + away); k++) {}
"""


def test_it_climbs_to_what_the_sample_misses_and_checks_the_answers_there(tmp_path):
    folder = tamper(small_folder(tmp_path), HILL + "if (away < 2e-4f) { status = CTL_INFEASIBLE; }")
    report = wq.validate(folder, samples=500)
    searched = report.searched
    assert searched.any.parameters["x0"] == pytest.approx([0.1, -0.2], abs=0.05)
    assert searched.any.seconds >= report.seconds.worst_of_all
    assert "searched instances" in report.failures["false_infeasible"]
    assert (searched.tried > 10_000, searched.unsolved > 0, searched.solved.status) == (True, True, "solved")
    assert (report.solved, report.certificate.misses) == (1, 0)


@pytest.mark.emulator
def test_on_an_emulator_the_parameters_repeat_the_count_and_the_clock_gives_a_time(tmp_path):
    folder = small_folder(tmp_path)
    report = wq.validate(folder, "cortex-m4f", samples=40, clock=50e6)
    facts = json.loads(json.dumps(report.as_dict(), allow_nan=False))
    worst = facts["searched"]["any"]
    with wq.connect(folder, "cortex-m4f") as solver:
        assert solver.solve(**worst["parameters"]).instructions == worst["instructions"]
    assert report.passed and worst["instructions"] >= report.instructions.worst_of_all
    assert worst["instructions"] < worst["estimated_cycles"] < 3 * worst["instructions"]
    assert worst["estimated_seconds"] == worst["estimated_cycles"] / 50e6
    assert facts["estimated_seconds"]["mean"] == pytest.approx(report.estimated_cycles.mean / 50e6)
    page = wq.write_report(folder, report).read_text()
    for text in (str(report), page):
        for words in (f"{worst['estimated_cycles']:,}", "Estimated time at 50 MHz", "no wait states"):
            assert words in text
        assert str(np.float32(worst["parameters"]["x0"][0])) in text


@pytest.mark.emulator
def test_without_unicorn_only_the_estimate_is_missing(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "unicorn", None)
    folder = small_folder(tmp_path)
    report = wq.validate(folder, "cortex-m4f", samples=2)
    assert report.passed and report.instructions and report.estimated_cycles is None
    assert "warmqp[cycles]" in str(report)
    with pytest.raises(wq.WarmQPError, match=r"warmqp\[cycles\]"):
        wq.validate(folder, "cortex-m4f", clock=50e6)


def test_it_keeps_to_the_rows_of_a_log_and_needs_no_count_of_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(block_counter, "_COUNTING", "-fno-such-flag")
    monkeypatch.setattr(search, "_FEWEST_FOR_BLOCKS", 1)
    rows = np.vstack([states(30), [[2, 0]]]).astype(np.float32)
    report = wq.validate(small_folder(tmp_path), data={"x0": rows})
    assert report.passed and report.searched.tried == len(rows)
    assert report.searched.solved.parameters["x0"] in rows[:30].tolist()
    assert (report.estimated_cycles, report.searched.any.instructions) == (None, None)


def test_blocks_are_counted_for_each_solve_alone(tmp_path):
    body = "for (volatile int k = 0; k < params->x0[0]; k++) {} if (params->x0[1] > 0) return CTL_INACCURATE;"
    counter = BlockCounter(open_folder(scripted_folder(tmp_path, body)))
    counts, solved = counter.price(np.array([[100, 0], [200, 0], [300, 0], [100, 0], BOX]))
    assert counts[2] - counts[1] == counts[1] - counts[0] >= 100 and counts[3] == counts[0]
    assert solved.tolist() == [True] * 4 + [False]
