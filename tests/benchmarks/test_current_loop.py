"""The motor of benchmarks/current_loop.py, and the judge of its loops."""

import current_loop
import numpy as np
import pytest
from motor import VOLTS, CurrentLoop, conditions
from motor_runs import MotorRuns

from warmqp.problem.errors import InputError
from warmqp.problem.family import qp_of


def test_the_input_reference_holds_the_reference_and_the_hexagon_turns_against_the_rotor():
    told = {name: each[0] for name, each in conditions(*map(np.array, ([1200], [0], [[-10, 20]]))).items()}
    held = told["A"] @ told["reference"] + told["B"] @ told["input_reference"] + told["d"]
    np.testing.assert_allclose(held, [-10, 20])
    np.testing.assert_allclose(told["input_reference"], [-1.2 - 9.6, 2.4 - 3 + 12])
    normal = told["hexagon_u"][:, 1]
    np.testing.assert_allclose(np.arctan2(normal[:, 1], normal[:, 0]), np.pi / 2 - np.array([0.06, 0.18]))


@pytest.mark.parametrize("name", current_loop.CASES)
def test_draws_are_in_the_box(name):
    loop = current_loop.CASES[name][0]
    qp, theta = qp_of(loop.family()), loop.draw(2000, seed=0)
    assert np.all((qp.low <= theta) & (theta <= qp.high))


def test_the_judge_tells_the_exact_controller_from_a_weak_one_and_one_beyond_the_hexagon():
    runs = MotorRuns(CurrentLoop(), runs=3)
    exact = runs(runs.exact)
    assert exact.is_good and not exact.clipped and abs(exact.worst) < 1e-9
    assert not runs(lambda theta, step: 0.5 * runs.exact(theta, step)).is_good
    beyond = runs(lambda theta, step: np.array([[0, 1.2 * VOLTS]]))
    assert beyond.clipped == 3 * 40 and beyond.violation == pytest.approx(0.2, abs=0.01)


def test_a_refusal_is_a_row_of_the_table(tmp_path, monkeypatch):
    def refuse(*_):
        raise InputError("Not this\none.")

    monkeypatch.setattr(current_loop, "model_at", refuse)
    cells = current_loop.row("varying_8000", tmp_path)
    assert list(cells.values()) == ["varying_8000", "Refused: Not this one."]
