"""The state of rest that an offset-free controller aims for is within the input's limits."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from solvers import regulator

import warmqp as wq
from warmqp.harness.loop.python_solver import PythonSolver


def tank(A=((0.9,),), **changes):
    """At rest, y = u1 + 2 u2."""
    options = {"Q": 1, "R": 0.5, "horizon": 6, "x0": wq.Box(0, 12), "u_min": 0, "u_max": 10}
    options |= {"tracking": wq.Tracking(reference=wq.Box(0, 8)), "observer": wq.Observer(offset_free=True)}
    return wq.mpc(A, [[0.1, 0.2]], **options | changes)


@pytest.mark.parametrize(
    ("changes", "signals", "inputs"),
    [
        ({}, {}, [1.2, 2.4]),
        ({"u_max": [10, 1]}, {}, [4, 1]),
        ({"u_max": [10, 0], "Qf": "lqr"}, {}, [6, 0]),
        ({"u_min": [3, 0]}, {}, [3, 1.5]),
        ({"rates": wq.Rates(du_min=[-1, 0], du_max=[1, 0])}, {}, [6, 0]),
        ({"u_max": wq.Box([0, 0], 10)}, {"u_max": [10, 0]}, [6, 0]),
        ({"u_max": [10, 1], "tracking": wq.Tracking(reference=6)}, {"reference": None}, [4, 1]),
        ({"constraints": [wq.Constraint(u=[1, 1], high=3.2)]}, {}, [0.4, 2.8]),
        ({"u_max": [10, 1], "A": wq.Box([[0.8]], [[0.95]])}, {"A": [[0.9]]}, [4, 1]),
        (
            {"u_max": [10, 1], "tracking": wq.Tracking(reference=6, input_reference=wq.Box(0, 9))},
            {"reference": None, "input_reference": [0, 9]},
            [4, 1],
        ),
        ({"u_max": [2, 1]}, {}, [2, 1]),
    ],
)
def test_a_spare_input_makes_up_for_one_at_its_limit(changes, signals, inputs, solver_for):
    solver = solver_for(tank(**changes), 1e-4)
    signals = {name: value for name, value in ({"reference": 6} | signals).items() if value is not None}
    run = wq.simulate(solver, [0], 150, parameters=signals)
    assert run.inputs[-1] == pytest.approx(inputs, abs=2e-3)
    assert run.outputs[-1, 0] == pytest.approx(inputs[0] + 2 * inputs[1], abs=2e-3)


def test_the_shift_of_a_small_input_is_within_its_box():
    run = wq.simulate(tank(u_max=[10, 0.2]), [0], 80, parameters={"reference": 8})
    assert abs(run.outputs[-1] - 8) < 0.01 and not run.outside_training.any()


@pytest.mark.parametrize("seed", range(12))
def test_the_outputs_come_as_near_to_their_references_as_the_limits_allow(seed):
    rng = np.random.default_rng(seed)
    ny = int(rng.integers(2, 4))
    gains, Q = rng.normal(size=(ny, ny + seed % 3)), 10 ** rng.uniform(-0.5, 0.5, ny)
    tracking, observer = wq.Tracking(reference=wq.Box(-4, 4)), wq.Observer(offset_free=True)
    options = {"Q": Q, "x0": wq.Box(-4, 4), "u_min": -1, "u_max": 1}
    family = regulator(0.5 * np.eye(ny), 0.5 * gains, 3, tracking=tracking, observer=observer, **options)
    for reference in (gains @ rng.choice([-0.95, 0.95], gains.shape[1]), rng.uniform(-4, 4, ny)):
        best = gains @ lsq_linear(Q[:, None] ** 0.5 * gains, Q**0.5 * reference, (-1, 1), "bvls").x
        run = wq.simulate(family, np.zeros(ny), 80, parameters={"reference": reference})
        assert run.outputs[-1] == pytest.approx(best, abs=2e-3)


def test_a_caller_who_solves_directly_need_not_give_the_shift():
    family, given = tank(), {"x0": [6.0], "reference": [6.0], "load": [0.0]}
    assert PythonSolver(family).solve(**given).outputs["u"][0] == pytest.approx([1.2, 2.4])
    assert repr(family).startswith("<Family x0[1], reference[1], load[1], target_shift[2] ->")
