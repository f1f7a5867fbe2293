"""Turning what happened at each step of a simulation into a Trajectory."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...problem.arrays import LARGEST_PARAMETER, Array
from ...problem.mpc.input_rows import input_rows
from ...problem.mpc.outputs import twins
from ...problem.mpc.plant import Plant
from ...problem.qp import ParametricQP
from ...solver.controller import Step
from ...solver.result import UNITS, Result
from .sensors import true_outputs
from .signal import Signal
from .trajectory import Trajectory


@dataclass
class Log:
    """given: what the solver was passed. readings: a controller's y, without noise.
    acting: the inputs as they reached the plant, after its delay.
    is_foreign: the state is that of the user's plant, and not in the model's terms.
    early: the steps by which the plant's dead times are shorter than the model's.
    """

    states: list[Array]
    is_foreign: bool
    early: int = 0
    given: list[dict[str, Array]] = field(default_factory=list)
    readings: list[Array] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    inputs: list[Array] = field(default_factory=list)
    acting: list[Array] = field(default_factory=list)

    @property
    def has_diverged(self) -> bool:
        return not (np.abs(self.states[-1]) <= LARGEST_PARAMETER).all()


def trajectory_of(qp: ParametricQP, log: Log, deadline: dict[str, float]) -> Trajectory:
    def column(name: str) -> Any:
        values = [getattr(result, name, None) for result in log.results]
        return None if any(value is None for value in values) else np.array(values)

    given = _stacked(log.given)
    samples = _stacked([result.parameters for result in log.results if isinstance(result, Step)] or log.given)
    costs = {unit: column(unit) for unit in UNITS}
    late = [costs[unit] > most for unit, most in deadline.items() if costs[unit] is not None]
    states, inputs, estimates = np.array(log.states), np.array(log.inputs), column("estimate")
    violations, labels = None, qp.plant.labels if qp.plant else ()
    signals = [_unbounded("x", states), _unbounded("u", inputs)]
    if qp.plant:
        signals = _bounded_signals(qp.plant, log, samples | given, estimates)
        violations = np.max([signal.excess[-len(inputs) :] for signal in signals], axis=0)
    if rows := input_rows(qp):
        with np.errstate(invalid="ignore", over="ignore"):
            excess = [rows.excess(theta, u) for theta, u in zip(qp.pack(samples)[0], inputs, strict=True)]
        violations = np.fmax(excess, 0.0 if violations is None else violations)
    if (program := qp.nonlinear) and violations is not None and program.row_count and not log.is_foreign:
        acted = np.array(log.acting)
        theta = qp.pack(samples | {name: given[name] for name in given.keys() - {"y"}})[0]
        arrays = program.first_arrays(theta, states[:-1], acted)
        # The rates are among the signals already.
        arrays[0] = np.hstack([states[:-1], acted, states[1:], acted])
        violations = np.fmax(violations, program.excess(arrays).max(axis=1))
    return Trajectory(
        states=states,
        inputs=inputs,
        outputs=next((signal.values for signal in signals if signal.kind == "y"), None),
        measurements=None if estimates is None else given["y"],
        estimates=estimates,
        blind=column("blind"),
        statuses=column("status"),
        violations=violations,
        iterations=column("iterations"),
        finish_steps=column("finish_steps"),
        outside_training=column("outside_training"),
        **costs,
        missed_deadlines=np.asarray(np.any(late, axis=0)) if late else None,
        samples=samples,
        diverged=log.has_diverged,
        _signals=tuple(signals),
        _deadline=deadline,
        _dt=qp.plant.dt if qp.plant else None,
        _labels=tuple(each for each in labels if not (log.is_foreign and each.kind == "x")),
    )


def _stacked(rows: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.array([values[name] for values in rows]) for name in rows[0]}


def _unbounded(kind: str, values: Array) -> Signal:
    return Signal(kind, values, np.full(values.shape, -np.inf), np.full(values.shape, np.inf))


def _outputs(plant: Plant, log: Log) -> Array | None:
    """The tracked outputs. Of a foreign plant they are known only if each has a sensor of its own."""
    if not log.is_foreign:
        acting = np.array([*log.acting, log.acting[-1]])
        with np.errstate(invalid="ignore", over="ignore"):
            return true_outputs(plant, np.array(log.states), acting, log.early)
    assert plant.controller
    (ny, nx), nu, tables = plant.C.shape, plant.B.shape[1], plant.controller
    if plant.lags is not None:
        return np.array(log.readings)
    sensors = tables.sensing[:, [*range(nx), *range(tables.estimates, tables.estimates + nu)]]
    places = twins(np.hstack([plant.C, np.zeros((ny, nu)) if plant.D is None else plant.D]), sensors)
    return np.array(log.readings)[:, places] if (places >= 0).all() else None


def _bounded_signals(
    plant: Plant, log: Log, given: dict[str, Array], estimates: Array | None
) -> list[Signal]:
    steps, inputs = len(log.inputs), np.array(log.inputs)

    def aligned(name: str, values: Array) -> Array:
        """What was given at a step is about the state after it. The first state borrows the first row."""
        size = values.shape[1]
        rows = given[name].reshape(steps, -1, size)[:, 0] if name in given else getattr(plant, name)
        rows = np.broadcast_to(rows, (steps, size))
        return np.vstack([rows[: len(values) - steps], rows])

    series = {"y": _outputs(plant, log), "x": np.array(log.states), "u": inputs}
    if "u_prev" in given:
        series["du"] = inputs - given["u_prev"]
    signals = []
    for kind, values in series.items():
        if values is None or (kind == "x" and plant.lags is not None and not log.is_foreign):
            continue
        if kind == "x" and log.is_foreign:
            signals.append(_unbounded(kind, values))
            continue
        reference = aligned("reference", values) if kind == "y" and "reference" in given else None
        low, high = aligned(f"{kind}_min", values), aligned(f"{kind}_max", values)
        signals.append(Signal(kind, values, low, high, reference, estimates if kind == "x" else None))
    return signals
