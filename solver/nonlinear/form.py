"""What training decides for a nonlinear plant, and the first plan that its network gives."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...problem.arrays import LARGEST_PARAMETER, Array, Indices
from ...problem.mpc.cost import WEIGHTS
from ...problem.nonlinear.integrator import Integrator
from ...problem.nonlinear.program import Program
from ...problem.qp import ParametricQP
from ..layer import Layer
from ..method import Method, Predictor, Steps, Stopping


@dataclass(frozen=True)
class Scales:
    """firmness: the weight of the spring that stands for each hard row, at each stage.
    rows: how far each row's value ranges. pivots: the usual curvature of the cost in each input.
    """

    firmness: Array
    rows: Array
    pivots: Array


@dataclass(frozen=True)
class NonlinearForm:
    """radius: the longest step of a plan, in spans of the variables that the plant is not linear in.
    alertness: a parameter that moves by its half range over this is a jump. It may be zero.
    damping: of a step, for each unit of the plan's mean stage cost. See wq_posing.h.
    retries: how many shorter trials of a step there may be in one call.
    examples: for the self-test. Each row is theta, and the outputs that the C gave for it from cold.
    """

    name: ClassVar[str] = "nonlinear"
    iterates_to_optimum: ClassVar[bool] = False

    integrator: Integrator
    scales: Scales
    radius: float
    alertness: float
    damping: float
    retries: int
    examples: Array

    def later_rows(self, qp: ParametricQP) -> Indices:
        return np.zeros(0, np.int64)


NO_NETWORK = Predictor((), Layer(np.zeros((0, 0)), np.zeros(0)), False, np.zeros(0))


def nonlinear_method(form: NonlinearForm, predictor: Predictor, rounds: int, passes: int) -> Method:
    """It linearises at most `rounds` times, and has so many Riccati `passes` in all."""
    stopping = Stopping(rounds, False, passes, 0.0, False, truncates=True)
    return Method(form, predictor, Steps(*[np.zeros(0)] * 3), stopping)


def program_of(qp: ParametricQP) -> Program:
    assert qp.nonlinear
    return qp.nonlinear


def form_of(method: Method) -> NonlinearForm:
    assert isinstance(method.form, NonlinearForm)
    return method.form


def check_form(qp: ParametricQP, method: Method) -> None:
    """Raises a plain error if the parts of a stored model do not fit each other."""
    program, form = program_of(qp), method.form
    rounds, passes = method.stopping.iterations, method.stopping.finish_steps
    if not isinstance(form, NonlinearForm) or min(rounds, passes, form.integrator.steps) < 1:
        raise ValueError("its method is not one for a nonlinear plant")
    program.check()
    plan = first_plan(qp, method.predictor, qp.centre)
    program.changed(program.arrays(qp.centre, plan), Integrator(form.integrator.order, 1))
    program.cost(qp.centre, plan)
    shapes = (
        (form.scales.firmness, (program.horizon, program.row_count)),
        (form.scales.rows, (program.row_count,)),
        (form.scales.pivots, (program.inputs,)),
        (form.examples, (*form.examples.shape[:1], qp.p + qp.output_indices.size)),
        (program.spans, (program.width,)),
    )
    if any(table.shape != shape for table, shape in shapes):
        raise ValueError("its tables have the wrong shapes")


def usable_range(qp: ParametricQP) -> tuple[Array, Array]:
    """The least and the most that each parameter may be, and not be bad input."""
    is_weight = np.concatenate([np.full(part.size, part.name in WEIGHTS) for part in qp.parameters])
    least = np.where(qp.loose < 0, -np.inf, np.where(is_weight, 0.0, -LARGEST_PARAMETER))
    return least, np.where(qp.loose > 0, np.inf, LARGEST_PARAMETER)


def first_record(qp: ParametricQP, theta: Array) -> Array:
    """x0, and the last input or else the one at rest."""
    program = program_of(qp)
    resting = np.broadcast_to(program.rest[program.states :], (*theta.shape[:-1], program.inputs))
    return np.concatenate(
        [theta[..., : program.states], qp.named_parameters(theta).get("u_prev", resting)], axis=-1
    )


def first_plan(qp: ParametricQP, predictor: Predictor, theta: Array) -> Array:
    """As wq_guess.h has it, with the shape (..., horizon + 1, width)."""
    program, nx = program_of(qp), program_of(qp).states
    plan = np.repeat(first_record(qp, theta)[..., None, :], program.horizon + 1, axis=-2)
    if predictor.hidden:
        plan[..., 1:, nx:] = 0.0
        plan[..., 1:, :] += predictor.at(qp, theta).reshape(*theta.shape[:-1], program.horizon, -1)
    for k, limits in enumerate(np.moveaxis(program.limits(program.arrays(theta, plan)), -2, 0)):
        (low, high, fall, rise), before = np.split(limits, 4, axis=-1), plan[..., k, nx:]
        plan[..., k + 1, nx:] = np.clip(
            np.clip(plan[..., k + 1, nx:], before + fall, before + rise), low, high
        )
    return plan
