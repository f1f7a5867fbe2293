"""Collecting the named constants and boxes of an MPC problem, and its limits."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..box import Box
from ..errors import InputError, WarmQPWarning
from ..names import check_name
from . import arguments as read
from .arguments import Given, Size
from .cost import Cost
from .dynamics import LinearModel
from .feedback import Feedback
from .labels import Labels
from .options import Constraint, Disturbance, Rates, Soft, Tracking
from .outputs import Outputs, warn_of_lost_feedthrough
from .plant import Plant, Point
from .rows import Limit
from .signals import UNITY, Sum
from .state_box import state_box
from .tapped import Tapped


class Parts:
    def __init__(
        self, model: LinearModel, tapped: Tapped | None, tracked: Outputs, point: Point, steps: int
    ) -> None:
        self.tapped = tapped
        self.model, self.tracked, self.point, self.steps = model, tracked, point, steps
        self.outputs = Size(len(tracked.C), "output")
        self.given: dict[str, Given] = {"A": model.A, "B": model.B, UNITY: np.ones(1)}
        self.limits: list[Limit] = []
        # With one step, a single row is a vector.
        self.each = steps if steps > 1 else None

    def add_weights(self, Q: Any, R: Any, Qf: Any, of_change: Any, *, tracked: bool) -> str | None:
        """Returns the name of the last step's, or None for the LQR's cost."""
        size = Size(self.outputs.count, "tracked output") if tracked else self.model.states
        self.given["Q"] = read.weight(Q, "Q", size, self.each)
        self.given["R"] = read.weight(R, "R", self.model.inputs, self.each)
        if isinstance(Qf, str) and Qf.lower() != "lqr":
            raise InputError(f'Qf is {Qf!r}. Give a matrix, or "lqr", or leave it out to use Q.')
        if Qf is not None and not isinstance(Qf, str):
            self.given["Qf"] = read.weight(Qf, "Qf", size)
        self.given["du_weight"] = read.weight(of_change, "rates.weight", self.model.inputs, self.each)
        return "Q" if Qf is None else None if isinstance(Qf, str) else "Qf"

    def cost(self, last: str | None, feedback: Feedback) -> Cost:
        tracked = self.tracked
        reference: Sum = [(np.eye(len(tracked.C)), "reference"), (-tracked.offset[:, None], UNITY)]
        target = feedback.target or [(np.eye(self.model.inputs.count), "input_reference")]
        return Cost(tracked.C, tracked.D, reference, target, last, feedback.last_drift)

    def add_signals(self, tracking: Tracking, disturbance: Disturbance | None) -> None:
        reference = self.point.y if tracking.reference is None else tracking.reference
        self.given["reference"] = read.signal(
            reference, "reference", self.outputs, self.steps, tracking.preview
        )
        preferred = self.point.u if tracking.input_reference is None else tracking.input_reference
        self.given["input_reference"] = read.vector(
            preferred, "input_reference", self.model.inputs, steps=self.each
        )
        self.given["d"] = np.zeros(0)
        if disturbance:
            size = Size(self.model.disturbances.count, "column of E")
            self.given["d"] = read.signal(disturbance.d, "d", size, self.steps, disturbance.preview)

    def add_state(self, x0: Any, rates: Rates | None) -> None:
        """It comes after the bounds, from which its box may follow."""
        inputs = None
        if x0 is None and self.model.system is None:
            raise InputError("x0 is missing. Give the range of the state: a Box, with low and high.")
        if x0 is None:
            x0, inputs = state_box(
                self.model, self.tapped, self.tracked.C, self.given, self.point, self.steps
            )
        self.given["x0"] = read.vector(_box(x0, "x0"), "x0", self.model.states)
        if rates:
            self.add_previous_input(inputs if rates.u_prev is None else rates.u_prev)

    def add_previous_input(self, u_prev: Any) -> None:
        if u_prev is None:
            low, high = read.widest(self.given["u_min"], self.given["u_max"])
            if not np.isfinite([low, high]).all():
                raise InputError("An input has no bounds, so Rates needs the range of u_prev, as a Box.")
            u_prev = Box(low, high)
        self.given["u_prev"] = read.vector(_box(u_prev, "u_prev"), "u_prev", self.model.inputs)

    def add_bounds(self, kind: str, values: tuple[Any, Any], size: Size, soft: Any = None) -> None:
        names = (f"{kind}_min", f"{kind}_max")
        low, high = self.given[names[0]], self.given[names[1]] = read.bounds(
            values, names, size, steps=self.each
        )
        if kind == "du" and ((read.least(low) > 0).any() or (read.greatest(high) < 0).any()):
            raise InputError("du_min and du_max do not let the input stay as it is. Keep zero between them.")
        if np.isfinite(read.centre(low)).any() or np.isfinite(read.centre(high)).any():
            nx, nu = self.model.states.count, self.model.inputs.count
            F = {"x": np.eye(nx), "y": self.tracked.C}.get(kind, np.zeros((nu, nx)))
            G = {"x": np.zeros((nx, nu)), "y": self.tracked.D}.get(kind, np.eye(nu))
            # No constraint's name has a space.
            limit = self.limit((*names, f"{kind} x", f"{kind} u"), F, G, _prices(soft, "soft", size))
            offset = self.tracked.offset if kind == "y" else 0.0
            self.limits.append(replace(limit, of_change=kind == "du", offset=offset))

    def limit(
        self, names: tuple[str, str, str, str], F: Given, G: Given, prices: tuple[Array, Array]
    ) -> Limit:
        self.given[names[2]], self.given[names[3]] = F, G
        every = np.ones(prices[0].size, bool)
        has_state, has_input = (every if isinstance(M, Box) else _used_rows(M) for M in (F, G))
        return Limit(names, has_state, has_input, *prices)

    def add_constraint(self, constraint: Constraint, default_name: str) -> None:
        name = check_name(default_name if constraint.name is None else constraint.name, "constraint")
        names = (f"{name}_low", f"{name}_high", f"{name}_x", f"{name}_u")
        if any(limit.names == names for limit in self.limits):
            raise InputError(f"Two constraints have the name {name!r}. Give each its own.")
        for taken in sorted(self.given.keys() & names):
            raise InputError(f"The parameter {taken!r} clashes with the constraint {name!r}. Rename one.")
        if constraint.function is not None:
            raise InputError(
                f"{name} has a function, which needs a plant that is a wq.Dynamics. For matrices, give "
                "wq.Dynamics(lambda x, u: A @ x + B @ u)."
            )
        if constraint.low is None and constraint.high is None:
            raise InputError(f"{name} has no bound. Give it low, high or both.")
        terminal = read.flag(constraint.terminal, f"{name}.terminal")
        if terminal and constraint.u is not None:
            raise InputError(f"{name} is terminal, and there is no input at the last step. Leave out its u.")
        F, G, size = self.coefficients(constraint, name, 1 if terminal else self.steps)
        if constraint.u is None and not terminal and not isinstance(F, Box):
            warn_of_lost_feedthrough(self.model, self.tracked, F, name)
        ends, titles = (constraint.low, constraint.high), (f"{name}.low", f"{name}.high")
        steps = None if terminal else self.steps
        self.given[names[0]], self.given[names[1]] = read.bounds(ends, titles, size, steps=steps)
        limit = self.limit(names, F, G, _prices(constraint.soft, f"{name}.soft", size))
        self.limits.append(replace(limit, terminal=terminal))

    def coefficients(self, constraint: Constraint, name: str, steps: int) -> tuple[Given, Given, Size]:
        sizes = {"x": self.model.states, "u": self.model.inputs}
        found = {
            key: read.matrices(value, f"{name}.{key}", size, steps, axis=1)
            for key, size in sizes.items()
            if (value := getattr(constraint, key)) is not None
        }
        counts = {part.shape[-2] for part in found.values()}
        if len(counts) != 1:
            raise InputError(
                f"{name} needs the matrix x, the matrix u, or both with the same number of rows."
            )
        count = counts.pop()
        # A parameter has the shape of its box, so one row given as a vector is passed as a vector.
        for key in found:
            if isinstance(box := getattr(constraint, key), Box) and len(box.shape) == 1:
                found[key] = box
        F, G = (found.get(key, np.zeros((count, size.count))) for key, size in sizes.items())
        return F, G, Size(count, "row")

    def warn_of_other_units(self) -> None:
        """Boxes and bounds that miss the operating point were most likely given as distances from it."""
        point, d = self.point, self.point.disturbance(self.model.disturbances.count)
        for name, rest, ends in (("x", point.x, ["x0"]), ("u", point.u, ["u_min", "u_max"]), ("d", d, ["d"])):
            low, high = read.least(self.given[ends[0]]), read.greatest(self.given[ends[-1]])
            has_range = name != "d" or isinstance(self.given["d"], Box)
            if rest.any() and has_range and ((rest < low) | (rest > high)).any():
                warnings.warn(
                    f"operating_point.{name} is outside the range of {' and '.join(ends)}. Give boxes and "
                    "bounds in the plant's own units, and not as distances from that point.",
                    WarmQPWarning,
                    stacklevel=3,
                )

    def multiplies_x0(self) -> bool:
        """Whether a parameter multiplies the measured state."""
        names = ["A", *(limit.names[2] for limit in self.limits if limit.has_input.any())]
        return any(isinstance(self.given[name], Box) for name in names)

    def in_order(self) -> dict[str, Given]:
        """The order of the parameters in C: what changes at every step comes first."""
        names = ("x0", "u_prev", "reference", "input_reference", "d", "load", "target")
        return {name: self.given[name] for name in names if name in self.given} | self.given

    def plant(self, labels: tuple[Labels, ...], feedback: Feedback) -> Plant:
        names = [f"{kind}_{side}" for kind in ("u", "x", "y", "du") for side in ("min", "max")]
        centres = {name: read.first_row(self.given[name]) for name in names}
        point, D = self.point, self.tracked.D
        return Plant(
            *self.model.at(0),
            C=self.tracked.C,
            dt=self.model.dt,
            D=D if D.any() else None,
            point=point if np.concatenate([point.x, point.u, point.y]).any() or point.d is not None else None,
            labels=labels + (feedback.loads.labels(labels) if feedback.loads else ()),
            controller=feedback.controller,
            lags=self.tapped.lags if self.tapped else None,
            **centres,
        )


def _used_rows(matrices: Array) -> Mask:
    return np.asarray(matrices.reshape(-1, *matrices.shape[-2:]).any(axis=(0, 2)))


def _box(value: Any, name: str) -> Box:
    if not isinstance(value, Box):
        raise InputError(f"{name} is set at run time, so give its range: a Box, with low and high.")
    return value


def _prices(soft: Any, name: str, size: Size) -> tuple[Array, Array]:
    """The quadratic and the linear price of breaking each row."""
    if not isinstance(soft, Soft):
        soft = Soft(np.inf if soft is None else soft)
    quadratic = read.prices(soft.quadratic, name, size)
    linear = read.prices(soft.linear, f"{name}.linear", size)
    if (quadratic + linear == 0).any():
        raise InputError(f"{name} has a weight of zero, which removes the bound. Use inf to keep it hard.")
    return quadratic, linear
