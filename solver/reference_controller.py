"""One step of a controller, as runtime_c/controller/ takes it: observe, predict, solve, limit."""

from collections.abc import Callable

import numpy as np

from ..problem.arrays import LARGEST_PARAMETER, Array
from ..problem.mpc.controller import OUTPUT_PREVIEWS, PREVIEWS
from ..problem.mpc.input_rows import input_rows
from ..problem.qp import ParametricQP, split
from .controller import (
    Stepped,
    blinding,
    controller_of,
    has_point,
    input_limits,
    loose_side,
    resting_input,
    signal_parts,
    stand_in,
)
from .estimator import Estimator, motion_under, usable, whole_turns
from .result import BAD_INPUT, SOLVED, Answers
from .target import aimed


class ReferenceController:
    """The estimate is computed in `dtype`."""

    def __init__(self, qp: ParametricQP, dtype: str = "float64") -> None:
        self._qp, self._dtype = qp, dtype
        self._plant, self._tables = controller_of(qp)
        self._parts, self._rows = signal_parts(qp), input_rows(qp)
        self._blinding = blinding(qp)
        self.reset()

    def reset(self) -> None:
        self.started = False
        self._signals = {part.name: stand_in(part) for part in self._parts}
        self._estimator = Estimator(self._tables, self._plant.rest, self._dtype)
        self._inputs = np.tile(resting_input(self._qp), (self._tables.delay + 1, 1))

    def step(self, signals: Array, applied: Array, solve: Callable[[Array], Answers]) -> Stepped:
        """`solve` answers a batch of theta."""
        theta, estimate, skipped, bad = self.observe(signals, applied)
        answers = solve(theta[None])
        u = answers.outputs[0, : applied.size]
        u[:] = self.limited(u if self.started and has_point(answers)[0] else self.last_input)
        if self._rows and not (self.started and answers.status[0] == SOLVED):
            u[:] = self._rows.kept(theta, u)
        elif self._rows and (nearest := self._rows.nearest(theta, u)) is not None:
            u[:] = nearest
        self.record(u)
        if bad or not self.started:
            answers.status[0] = BAD_INPUT
        lost = ~usable(self._signals["y"])
        return Stepped(
            answers, theta, estimate, skipped, blind=any(lost[each].all() for each in self._blinding)
        )

    @property
    def memory(self) -> list[Array]:
        """The arrays that a filter with a fixed gain goes on from. Writing to them changes it."""
        return [
            self._estimator.known[: self._tables.estimates],
            self._estimator.past,
            self._inputs.reshape(-1),
        ]

    @property
    def last_input(self) -> Array:
        return np.array(self._inputs[-1])

    def observe(self, signals: Array, applied: Array) -> tuple[Array, Array, int, bool]:
        """Returns theta, the estimate, how many readings were skipped, and whether another signal was bad."""
        self._inputs[-1 if self.started else 0 :, usable(applied)] = applied[usable(applied)]
        given = split(signals, self._parts)
        y, tables, estimator = given.pop("y"), self._tables, self._estimator
        before, lasting = motion_under(tables, self._signals), ~usable(y) & ~usable(self._signals["y"])
        bad = sum(self._keep(name, values) for name, values in given.items()) > 0
        self._signals["y"], skipped = y, int((~usable(y)).sum())
        with np.errstate(all="ignore"):
            if self.started:
                estimator.go_on(before, self._inputs, self._disturbances, y, lasting)
            else:
                estimator.start(self._inputs, self._disturbances, y)
            self.started |= not bad and skipped < y.size
            if not usable(estimator.known[: tables.estimates]).all():
                estimator.known[: tables.estimates], self.started = 0.0, False
            theta = self._parameters()
        return theta, self._plant.rest.x[: tables.states] + estimator.known[: tables.states], skipped, bad

    def limited(self, u: Array) -> Array:
        """Within the rate limits and then within the bounds, which win if the two conflict."""
        low, high, fall, rise = input_limits(self._plant, self._signals)
        within = np.clip(np.clip(u, self.last_input + fall, self.last_input + rise), low, high)
        return np.asarray(within if "u_min" in self._signals else np.maximum(within, low))

    def allowed(self, theta: Array, u: Array, roundoff: float, *, is_free: bool) -> Array:
        """For an input that the C chose: itself if it keeps its limits, and is held unless it `is_free`."""
        rows, held = self._rows, self.limited(self.last_input)
        if not rows:
            return self.limited(u) if is_free else held
        if rows.excess(theta, u, roundoff) > 0 and (nearest := rows.nearest(theta, u)) is not None:
            return nearest
        return self.limited(u) if is_free or rows.excess(theta, held) > 0 else held

    def record(self, u: Array) -> None:
        self._inputs[:] = np.vstack([self._inputs[1:], u])

    def _keep(self, name: str, values: Array) -> bool:
        loose = loose_side(name) * np.nan_to_num(values) >= LARGEST_PARAMETER
        kept = np.where(loose, loose_side(name) * LARGEST_PARAMETER, self._signals[name])
        self._signals[name] = np.where(usable(values), values, kept)
        return not (loose | usable(values)).all()

    @property
    def _disturbances(self) -> Array:
        return np.atleast_2d(self._signals.get("d", np.zeros(0)))

    def _parameters(self) -> Array:
        tables, plant, motion = self._tables, self._plant, motion_under(self._tables, self._signals)
        x0 = plant.rest.x + self._estimator.ahead(motion, self._inputs, self._disturbances)
        if tables.idle is not None:
            x0[tables.idle] = np.clip(x0, self._qp.low[: x0.size], self._qp.high[: x0.size])[tables.idle]
        own = {
            "x0": x0,
            "u_prev": self.last_input,
            "load": self._estimator.known[tables.states : tables.estimates],
        }
        values = {
            part.name: own.get(part.name, self._signals.get(part.name, part.low))
            for part in self._qp.parameters
        }
        for name in values.keys() & PREVIEWS:
            if (rows := values[name]).ndim == 2:
                lags = plant.lags if plant.lags is not None and name in OUTPUT_PREVIEWS else 0
                later = np.minimum(np.arange(len(rows))[:, None] + tables.delay + lags, len(rows) - 1)
                values[name] = rows[later, np.arange(rows.shape[1])]
        if tables.wrapping and "reference" in values:
            rows, periods = np.atleast_2d(values["reference"]).copy(), tables.wrapping.reference_periods
            for row, before in zip(rows, [plant.outputs(x0, plant.rest.u), *rows], strict=False):
                row -= periods * whole_turns(row - before, periods)
            values["reference"] = rows
        if tables.target:
            low, high, fall, rise = input_limits(plant, self._signals)
            box = np.where([fall < 0, rise > 0], [low, high], np.clip(self.last_input, low, high))
            values |= aimed(tables, motion, values, box, plant.rest, self._dtype)
        return np.concatenate([part.ravel() for part in values.values()]).astype(np.float64)
