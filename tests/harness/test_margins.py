"""The margins of the loop with no bound active."""

import control
import numpy as np
import pytest
from controllers import oven, random_drive
from processes import column
from solvers import regulator

import warmqp as wq
from warmqp.harness.loop.margins import margins_of
from warmqp.harness.loop.wrong_plant import Mismatch, WrongPlant
from warmqp.problem.family import qp_of
from warmqp.solver.controller import resting_signals

CART = np.array([[1, 0.1], [0.2, 1]]), np.array([[0.005], [0.1]])


@pytest.mark.parametrize("delay", [0, 3])
def test_they_are_those_of_the_lqg_loop(delay):
    (A, B), C = CART, np.array([[1.0, 0]])
    observer = wq.Observer(C=C, process_noise=0.1, measurement_noise=0.01)
    family = regulator(A, B, 3, Qf="lqr", observer=observer, delay=delay)
    K = control.dlqr(A, B, np.eye(2), 1)[0]
    L = np.linalg.solve(A, control.dlqe(A, np.eye(2), C, 0.1 * np.eye(2), 0.01)[0])
    angles, loops = np.linspace(1e-4, np.pi, 4000), []
    for z in np.exp(1j * angles):
        # The estimate, from the reading and from the input, and then the prediction over the delay.
        added = np.hstack([L, (B - L @ C @ B) / z ** (delay + 1)])
        of_y, of_u = np.linalg.solve(np.eye(2) - (A - L @ C @ A) / z, added).T
        ahead = K @ np.linalg.matrix_power(A, delay)
        own = ahead @ of_u + sum(K @ np.linalg.matrix_power(A, k) @ B / z ** (k + 1) for k in range(delay))
        loops.append((ahead @ of_y / (1 + own) * C @ np.linalg.solve(z * np.eye(2) - A, B) / z**delay).item())
    gains, phases, _, _, crossings, _ = control.stability_margins(control.frd(loops, angles), returnall=True)
    found = margins_of(qp_of(family))
    assert found.least_gain == pytest.approx(1 / abs(loops[0]), rel=1e-3)
    assert found.greatest_gain == pytest.approx(gains[gains > 1].min(), rel=1e-3)
    assert found.phase == pytest.approx(phases[0], rel=1e-3)
    assert found.delay == pytest.approx(np.radians(phases[0]) / crossings[0], rel=1e-3)


def growth(family, mismatch):
    """Of a small disturbance, from one part of a run to the next."""
    qp = qp_of(family)
    held = {name: values for name, values in resting_signals(qp).items() if name != "y"}
    plant = WrongPlant(qp, mismatch, held, 1e-9 * np.arange(1, qp.plant.B.shape[1] + 1), 0)
    run = wq.simulate(family, None, 400, plant=plant, delay=plant.delay, parameters=held)
    changes = abs(np.diff(run.inputs, axis=0))
    return changes[300:].max() / changes[:100].max()


@pytest.mark.parametrize(
    "family",
    [oven(), column(), column([[21, 3], [7, 14]], delay=1, horizon=25), oven(observer=None, delay=0)],
)
def test_the_simulated_loop_turns_unstable_at_the_gain_margin(family):
    most = margins_of(qp_of(family)).greatest_gain
    assert growth(family, Mismatch(0.93 * most - 1)) < 1 < growth(family, Mismatch(1.07 * most - 1))


def test_it_does_so_at_the_delay_margin_too():
    family = oven(R=0.1)
    most = margins_of(qp_of(family)).delay
    assert growth(family, Mismatch(0, 0.85 * most)) < 1 < growth(family, Mismatch(0, 1.25 * most))


def test_an_unstable_design_and_a_thin_one_are_told_from_a_sound_one():
    def margins(**options):
        return margins_of(qp_of(regulator(*CART, 3, **options)))

    assert not margins().stable and "unstable" in margins().warning
    assert margins(Qf="lqr", delay=12).stable and "thin" in margins(Qf="lqr", delay=12).warning
    assert margins(Qf="lqr").warning == "" and "phase margin" in str(margins(Qf="lqr"))


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_a_ramp_or_a_model_that_varies_has_margins_too(seed):
    found = margins_of(qp_of(random_drive(seed)))
    assert found.stable and found.greatest_gain > 1
