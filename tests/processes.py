"""Plants with dead times, simulated with no help from warmqp."""

import control
import numpy as np
from scipy.linalg import expm

import warmqp as wq

COLUMN = control.tf(
    [[[12.8], [-18.9]], [[6.6], [-19.4]]],
    [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]],
)
"""Wood and Berry's distillation column, in minutes."""


def step_response(entry, times):
    system = control.ss(entry)
    size = system.nstates
    square = np.block([[system.A, system.B], [np.zeros((1, size + 1))]])
    return np.array(
        [(system.C @ expm(t * square)[:size, size] + system.D).item() if t >= 0 else 0 for t in times]
    )


def step_responses(model, dead_time, dt, steps):
    """Of shape (steps, outputs, signals)."""
    times, late = dt * np.arange(steps), np.broadcast_to(dead_time, model.shape)
    rows = [
        [step_response(model[i, j], times - late[i, j] + 1e-12) for j in range(model.ninputs)]
        for i in range(model.noutputs)
    ]
    return np.moveaxis(rows, -1, 0)


def outputs_after(responses, signals):
    """At the step after the last row of signals, which have been held over their steps."""
    changes = np.diff(signals, axis=0, prepend=0)
    return np.einsum("kij,kj->i", responses[len(changes) : 0 : -1], changes)


def column(dead_time=((1, 3), (7, 3)), **changes):
    options = {
        "dt": 2,
        "dead_time": dead_time,
        "Q": 1,
        "R": 0,
        "horizon": 15,
        "moves": 3,
        "u_min": -0.5,
        "u_max": 0.5,
        "rates": wq.Rates(weight=10),
        "tracking": wq.Tracking(reference=wq.Box(-1, 1)),
        "observer": wq.Observer(offset_free=True),
    }
    return wq.mpc(COLUMN, **options | changes)
