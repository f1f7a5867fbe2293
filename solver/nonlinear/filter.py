"""The step of a nonlinear controller, as wq_filter.h and wq_rest.h take it, up to its solve."""

from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.nonlinear.integrator import Integrator
from ...problem.qp import ParametricQP, split
from ..controller import previews_of
from ..estimator import usable, whole_turns
from ..reference_controller import ReferenceController
from .form import program_of

_DOUBT, _DEPENDENT, _LONGEST_AIM, _RETREAT = 2.0**-20, 1e-6, 0.5, 0.25


class NonlinearController(ReferenceController):
    def __init__(self, qp: ParametricQP, integrator: Integrator, dtype: str = "float64") -> None:
        self._program, self._integrator = program_of(qp), integrator
        super().__init__(qp, dtype)
        self._blinding = [np.arange(self._tables.sensors)]

    def reset(self) -> None:
        super().reset()
        self._own: dict[str, Array] = {}
        self._begin()

    def _begin(self) -> None:
        tables, program = self._tables, self._program
        self._known = np.append(self._plant.rest.x, np.zeros(tables.estimates - tables.states)).astype(
            self._dtype
        )
        self._covariance: Any = tables.covariances and tables.covariances.first.astype(self._dtype)
        self._own["target"] = np.roll(program.rest, program.inputs)

    def observe(self, signals: Array, applied: Array) -> tuple[Array, Array, int, bool]:
        self._inputs[-1 if self.started else 0 :, usable(applied)] = applied[usable(applied)]
        given, nx = split(signals, self._parts), self._tables.states
        self._signals["y"] = y = given.pop("y")
        with np.errstate(all="ignore"):
            self._go_on() if self.started else self._begin()
            bad = sum(self._keep(name, values) for name, values in given.items()) > 0
            for sensor in np.flatnonzero(usable(y)).tolist():
                self._correct(sensor, y[sensor])
            self.started |= not bad and bool(usable(y).any())
            if not usable(self._known).all():
                self.started = False
                self._begin()
            estimate = self._known[:nx].astype(np.float64)
            self._own |= {"x0": estimate, "u_prev": self.last_input, "load": self._known[nx:]}
            self._aim()
            for k, u in enumerate(self._inputs[1:]):
                change, _ = self._motion(self._theta(ahead=False), self._own["x0"], u, k)
                self._own["x0"] = self._own["x0"] + (change if usable(change.sum()) else 0.0)
        return self._theta(ahead=True), estimate, int((~usable(y)).sum()), bad

    def _theta(self, *, ahead: bool) -> Array:
        """ahead: the previews count from when the input acts."""
        values = self._signals | self._own
        for name, rows in previews_of(self._qp).items() if ahead else ():
            values[name] = values[name][np.minimum(np.arange(rows) + self._tables.delay, rows - 1)]
        return np.concatenate([values[part.name].ravel() for part in self._qp.parameters]).astype(np.float64)

    def _motion(self, theta: Array, x: Array, u: Array, row: int) -> tuple[Array, Array]:
        arrays = self._program.first_arrays(theta, x, u, row=row)
        return self._program.changed([array.astype(self._dtype) for array in arrays], self._integrator)

    def _go_on(self) -> None:
        tables, nx, noises = self._tables, self._tables.states, self._tables.covariances
        change, model = self._motion(self._theta(ahead=False), self._known[:nx], self._inputs[0], 0)
        is_sound = bool(usable(change.sum() + (model.sum() if noises else 0.0)))
        self._known[:nx] += change if is_sound else 0.0
        if not noises:
            return
        carry = np.eye(tables.estimates)
        carry[:nx] = np.hstack([model[:, :nx], tables.motion[:, nx : tables.estimates]])
        for k, pushed in enumerate(self._program.filter.pushes if self._program.filter else ()):
            carry[:nx, nx + k] = model[:, nx + pushed] if pushed >= 0 else carry[:nx, nx + k]
        carry = (carry * np.minimum(noises.ceiling / np.diag(self._covariance), 1)).astype(self._dtype)
        moved = carry @ self._covariance @ carry.T + noises.process
        is_sound &= bool(np.isfinite(np.diag(self._covariance)).all())
        self._covariance = (np.tril(moved) + np.tril(moved, -1).T if is_sound else noises.first).astype(
            self._dtype
        )
        if not is_sound:
            inside = np.clip(self._known[:nx], self._qp.low[:nx], self._qp.high[:nx])
            self._known[:nx], self._known[nx:] = inside + _RETREAT * (self._plant.rest.x - inside), 0.0

    def _correct(self, sensor: int, reading: float) -> None:
        tables, rest = self._tables, self._plant.rest
        if not tables.covariances:
            self._known[sensor] = reading
            return
        felt = self._inputs[min(tables.delay, 1)] - rest.u
        innovation = np.array(reading - tables.readings(self._known[: tables.states] - rest.x, felt)[sensor])
        if tables.wrapping:
            period = tables.wrapping.periods[sensor]
            innovation = innovation - period * whole_turns(innovation, period)
        row = tables.sensing[sensor, : tables.estimates].astype(self._dtype)
        shared, before = self._covariance @ row, np.diag(self._covariance).copy()
        if (variance := float(row @ shared + tables.covariances.measurement[sensor, sensor])) > 1e-20:
            self._known += shared * (float(innovation) / variance)
            self._covariance -= np.outer(shared, shared) / variance
            np.fill_diagonal(self._covariance, np.maximum(np.diag(self._covariance), 0) + _DOUBT * before)

    def _aim(self) -> None:
        program, nu, last = self._program, self._program.inputs, self._program.horizon - 1
        if not program.filter:
            return
        theta, target, spans = self._theta(ahead=True), self._own["target"], np.roll(program.spans, nu)
        u, x = np.split(target, [nu])
        change, model = self._motion(theta, x, u, last)
        arrays = program.first_arrays(theta, x, u, row=last)
        errors = program.output_errors(arrays).reshape(-1, program.states + 1)
        moves = (
            np.column_stack([np.roll(model - np.eye(*model.shape), nu, axis=1) * spans, change])
            / spans[nu:, None]
        )
        outputs = np.column_stack([np.zeros((len(errors), nu)), errors[:, :-1] * spans[nu:], errors[:, -1]])
        rows = np.vstack(
            [moves[program.filter.settled], outputs / np.abs(outputs[:, :-1]).max(axis=1, keepdims=True)]
        )
        rows, step = rows.astype(self._dtype), np.zeros(target.size)
        for k, length in enumerate((rows[:, :-1] ** 2).sum(axis=1)):
            if (left := rows[k, :-1] @ rows[k, :-1]) > _DEPENDENT * length + 1e-20:
                step -= rows[k, -1] / left * rows[k, :-1]
                rows[k + 1 :] -= np.outer(rows[k + 1 :, :-1] @ rows[k, :-1] / left, rows[k])
        target = target + spans * step * _LONGEST_AIM / max(float(np.linalg.norm(step)), _LONGEST_AIM)
        target = (
            target if np.isfinite(target).all() and np.isfinite(model).all() else np.roll(program.rest, nu)
        )
        low, high, *_ = np.split(program.limits(arrays), 4)
        self._own["target"] = np.append(np.clip(target[:nu], low, high), target[nu:]).astype(self._dtype)
