"""An MPC's closed loop with no bound active, as a linear system."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...problem.arrays import LARGEST_PARAMETER, Array
from ...problem.mpc.input_rows import LIMITS
from ...problem.mpc.motion import next_state
from ...problem.qp import ParametricQP
from ...solver.controller import loose_side, resting_signals, signal_parts
from ...solver.reference_controller import ReferenceController

_SLIGHT = 1e-12
"""What makes a singular problem regular, as a share of its own entries."""


def linear_loop(qp: ParametricQP) -> tuple[Array, Array, Array]:
    """A, B and C, from what is added to the input on its way to the plant, to the controller's input.

    Run-time matrices and weights are in the middle of their boxes, and a filter has its steady gain.
    """
    assert qp.plant
    loop, nu = _Loop(qp), qp.plant.B.shape[1]
    base = loop.step(np.zeros(loop.size))
    matrix = np.array([loop.step(unit) - base for unit in np.eye(loop.size)]).T
    return matrix[:-nu, :-nu], matrix[:-nu, -nu:], matrix[-nu:, :-nu]


def unconstrained_law(qp: ParametricQP) -> Array:
    """How the first input follows the parameters."""
    assert qp.plant
    P, A, nu = qp.P(qp.centre), qp.A(qp.centre)[qp.equalities], qp.plant.B.shape[1]
    curvatures = np.where(P.diagonal() > 0, P.diagonal(), P.diagonal().max() * _SLIGHT or 1.0)
    give = sp.diags_array(np.full(A.shape[0], -(_SLIGHT**2) / curvatures.max()))
    system = sp.block_array([[P + sp.diags_array(_SLIGHT * curvatures), A.T], [A, give]], format="csc")
    first = splu(system).solve(np.eye(system.shape[0], nu)).T
    return np.asarray(first[:, qp.n :] @ qp.l.slope[qp.equalities] - first[:, : qp.n] @ qp.q.slope)


class _Loop:
    """Its state is the plant's, the inputs and the readings on their way, and the controller's memory."""

    def __init__(self, qp: ParametricQP) -> None:
        assert qp.plant
        self._qp, self._plant, self._law = qp, qp.plant, unconstrained_law(qp)
        self._held, tables = resting_signals(qp), qp.plant.controller
        (nx, nu), lags = qp.plant.B.shape, qp.plant.lags
        self._x, self._inputs = np.zeros(nx), np.zeros((max(qp.plant.delay, 1), nu))
        self._readings = [] if lags is None else [np.zeros(lag) for lag in lags]
        self._last = np.zeros(nu)
        self._controller = _unlimited(qp, self._held) if tables else None
        self._memory = [self._x, self._inputs.reshape(-1), *self._readings]
        self._memory += self._controller.memory if self._controller else [self._last]
        self.size = sum(part.size for part in self._memory) + nu

    def step(self, values: Array) -> Array:
        """From the state and what is added, to the next state and the controller's input."""
        *parts, added = np.split(values, np.cumsum([part.size for part in self._memory]))
        for part, given in zip(self._memory, parts, strict=True):
            part[:] = given
        u = self._law @ self._parameters()
        acting = self._inputs[0].copy() if self._plant.delay else u + added
        self._inputs[:] = np.vstack([self._inputs[1:], u + added])
        self._x[:], self._last[:] = next_state(self._qp, self._x, acting, self._held), u
        if self._controller:
            self._controller.record(u)
        return np.concatenate([*self._memory, u])

    def _parameters(self) -> Array:
        if not (self._controller and self._plant.controller):
            given = self._held | {"x0": self._x, "u_prev": self._last}
            return np.concatenate([given[part.name].ravel() for part in self._qp.parameters])
        y = self._plant.controller.readings(self._x, self._inputs[0])
        for k, line in enumerate(self._readings):
            if line.size:
                y[k], line[:] = line[0], np.append(line[1:], y[k])
        signals = _flat(self._qp, self._held | {"y": y})
        return self._controller.observe(signals, np.full(self._last.size, np.nan))[0]


def _flat(qp: ParametricQP, signals: dict[str, Array]) -> Array:
    """With the input's limits out of the way."""
    given = signals | {name: np.array(loose_side(name) * LARGEST_PARAMETER) for name in LIMITS}
    return np.concatenate([np.resize(given[part.name], part.size) for part in signal_parts(qp)])


def _unlimited(qp: ParametricQP, held: dict[str, Array]) -> ReferenceController:
    """One that has started, and does nothing that is not linear."""
    assert qp.plant and qp.plant.controller
    tables, nu = qp.plant.controller, qp.plant.B.shape[1]
    target = tables.target and replace(
        tables.target, low=tables.target.low - np.inf, high=tables.target.high + np.inf
    )
    tables = replace(tables, covariances=None, wrapping=None, idle=None, target=target)
    limits: dict[str, Any] = {name: np.full(nu, loose_side(name) * np.inf) for name in LIMITS}
    controller = ReferenceController(replace(qp, plant=replace(qp.plant, controller=tables, **limits)))
    controller.observe(_flat(qp, held), np.full(nu, np.nan))
    return controller
