"""A controller's interface: the signals that its step takes, the state that it keeps, and its result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..problem.arrays import Array, Indices, Mask, real_array
from ..problem.errors import InputError
from ..problem.mpc.blindness import blinding_sets
from ..problem.mpc.controller import OWN_PARAMETERS, PREVIEWS, Controller
from ..problem.mpc.equilibria import Equilibria, spans_of
from ..problem.mpc.input_rows import LIMITS
from ..problem.mpc.plant import Plant
from ..problem.qp import Parameter, ParametricQP
from .estimator import usable
from .result import BAD_INPUT, INFEASIBLE, Answers, Result


@dataclass(frozen=True, kw_only=True)
class Step(Result):
    """What `step` returns: the result of its solve, and more.

    u: the input to apply, whatever the status. It is also the first row of the output "u".
    estimate: of the present state. skipped: how many readings were not usable numbers.
    parameters: those that the QP was solved for, by name.
    restarted: whether the C found its state damaged, and started again.
    missing: which readings were skipped. blind: whether the others cannot see a mode that does not decay.
    """

    u: Array
    estimate: Array
    skipped: int
    parameters: dict[str, Array]
    missing: Mask
    restarted: bool = False
    blind: bool = False


@dataclass(frozen=True)
class Stepped:
    """The same, flat. `answers` is a batch of one."""

    answers: Answers
    theta: Array
    estimate: Array
    skipped: int
    restarted: bool = False
    blind: bool = False

    def result(self, qp: ParametricQP, signals: Array) -> Step:
        return Step(
            **vars(self.answers.result(qp, batched=False)),
            u=self.answers.outputs[0, : controller_of(qp)[0].B.shape[1]].copy(),
            estimate=self.estimate,
            skipped=self.skipped,
            parameters=qp.named_parameters(self.theta),
            missing=~usable(signals[: controller_of(qp)[1].sensors]),
            restarted=self.restarted,
            blind=self.blind,
        )


def has_controller(qp: ParametricQP) -> bool:
    return bool(qp.plant and qp.plant.controller)


def controller_of(qp: ParametricQP) -> tuple[Plant, Controller]:
    if not qp.plant or not qp.plant.controller:
        raise InputError(
            "This solver has no step. Give wq.mpc an observer or a delay: wq.Observer(C=...) for your "
            "sensors, whose C is the identity if they read the whole state."
        )
    return qp.plant, qp.plant.controller


def signal_parts(qp: ParametricQP) -> tuple[Parameter, ...]:
    """What the caller gives at each step, in the order of the C's struct."""
    y_rest = controller_of(qp)[1].y_rest
    return Parameter("y", y_rest, y_rest), *(
        part for part in qp.parameters if part.name not in OWN_PARAMETERS
    )


def previews_of(qp: ParametricQP) -> dict[str, int]:
    """The rows of each parameter that has one for each step, which the caller counts from now."""
    rows = {part.name: part.size // part.shape[-1] for part in qp.parameters if part.name in PREVIEWS}
    rows |= dict.fromkeys(qp.nonlinear.previews, qp.nonlinear.horizon) if qp.nonlinear else {}
    return {name: count for name, count in rows.items() if count > 1}


def pack_signals(qp: ParametricQP, values: Mapping[str, Any], applied: Any) -> tuple[Array, Array]:
    """The flat signals, and the applied input, which is NaN where it is not given."""
    parts, inputs = signal_parts(qp), controller_of(qp)[0].B.shape[1]
    names = [part.name for part in parts]
    for name in sorted(values.keys() - names):
        raise InputError(f"step takes no {name!r}. It takes: {', '.join(names)}, and perhaps applied.")
    flat, batched = replace(qp, parameters=parts).pack(values)
    if batched:
        shapes = ", ".join(f"{part.name} {part.shape}" for part in parts)
        raise InputError(f"step takes one sample at a time, with the shapes: {shapes}.")
    given = np.full(inputs, np.nan) if applied is None else np.atleast_1d(real_array(applied, "applied"))
    if given.shape != (inputs,):
        raise InputError(f"applied has shape {given.shape}. Give one entry for each input ({inputs}).")
    return flat[0], given


def loose_side(name: str) -> int:
    """The direction in which a signal of this name may be infinite, or 0."""
    return 1 if name.endswith(("_max", "_high")) else -1 if name.endswith(("_min", "_low")) else 0


def stand_in(part: Parameter) -> Array:
    """A signal's value until a usable one is given: the middle of its box, or a bound at its loosest."""
    return {-1: part.low, 0: (part.low + part.high) / 2, 1: part.high}[loose_side(part.name)]


def input_limits(plant: Plant, signals: Mapping[str, Array]) -> list[Array]:
    """The four LIMITS at the first step."""
    return [np.atleast_2d(signals.get(name, getattr(plant, name)))[0] for name in LIMITS]


def resting_input(qp: ParametricQP) -> Array:
    """The input before the first step, unless the caller says otherwise."""
    plant = controller_of(qp)[0]
    low, high, *_ = input_limits(plant, {part.name: stand_in(part) for part in qp.parameters})
    return np.asarray(np.clip(plant.rest.u, low, high))


def resting_signals(qp: ParametricQP) -> dict[str, Array]:
    """Values that leave an MPC's plant at rest, if their boxes allow, for all but its OWN_PARAMETERS."""
    assert qp.plant
    rest = qp.plant.rest
    usual = {"reference": rest.y, "input_reference": rest.u, "d": rest.disturbance(qp.plant.E.shape[1])}
    return {
        part.name: np.clip(usual.get(part.name, stand_in(part)), part.low, part.high)
        for part in (signal_parts(qp) if has_controller(qp) else qp.parameters)
        if part.name not in OWN_PARAMETERS
    }


def state_sizes(qp: ParametricQP) -> dict[str, int]:
    """The reals in each of the first members of the C's state. Its start and 8 bytes follow."""
    plant, controller = controller_of(qp)
    sizes = {
        "params": qp.p,
        "signals": sum(part.size for part in signal_parts(qp)),
        "known": controller.width,
        "inputs": (controller.delay + 1) * plant.B.shape[1],
        "past": controller.dead_time.taps.shape[1] if controller.dead_time else 0,
        "covariance": controller.estimates**2 if controller.covariances else 0,
        "unheard": controller.sensors * controller.awaits_sensors,
        "gaps": len(controller.returns),
    }
    return {member: size for member, size in sizes.items() if size}


def blinding(qp: ParametricQP) -> list[Indices]:
    """The least sets of sensors without which a mode that does not decay is unseen."""
    tables, box = controller_of(qp)[1], qp.parameters[0]
    A, C = tables.motion[:, : tables.states], tables.sensing[:, : tables.states]
    return blinding_sets(Equilibria(A, A[:, :0], spans_of(box.low, box.high)[: len(A)]), C)


def has_point(answers: Answers) -> Mask:
    """Bad input and crossed bounds end a solve before it has looked at any point."""
    unbegun = (answers.status == INFEASIBLE) & (answers.iterations == 0) & (answers.finish_steps == 0)
    return np.asarray((answers.status != BAD_INPUT) & ~unbegun)
