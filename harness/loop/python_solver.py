"""What a simulation runs in the place of generated C: a model's reference, or exact solves of a family."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...model.model import Model
from ...problem import oracle
from ...problem.arrays import LARGEST_PARAMETER, Array
from ...problem.family import Family, qp_of
from ...problem.mpc.input_rows import keep_input_rows
from ...problem.output_limits import OutputLimits, output_limits
from ...problem.qp import ParametricQP
from ...solver.controller import Step, has_controller, pack_signals
from ...solver.nonlinear.filter import NonlinearController
from ...solver.nonlinear.form import NO_NETWORK
from ...solver.nonlinear.optimum import converged_answers
from ...solver.reference import status_of
from ...solver.reference_controller import ReferenceController
from ...solver.result import BAD_INPUT, SOLVED, Answers, Result, unsolved_answers


class PythonSolver:
    """It has a connected solver's `solve`, `step` and `reset`."""

    def __init__(self, source: Model | Family) -> None:
        self._carried: dict[str, Array] = {}
        self._answers: Callable[[Array], Answers]
        self._new_controller: Callable[[], ReferenceController]
        if isinstance(source, Model):
            self.qp, self._answers = source.qp, partial(source.answers, carried=self._carried)
            self._new_controller = source.controller
        elif program := (qp := qp_of(source)).nonlinear:
            self.qp, self._new_controller = qp, partial(NonlinearController, qp, program.accurate)
            self._answers = partial(
                converged_answers, qp, program.accurate, NO_NETWORK, carried=self._carried
            )
        else:
            self.qp, self._new_controller = qp, partial(ReferenceController, qp)
            self._answers = partial(_exact_answers, qp, oracle.Oracle(qp), output_limits(qp))
        self.reset()

    def solve(self, /, **parameters: Any) -> Result:
        theta, batched = self.qp.pack(parameters)
        return self._answers(theta).result(self.qp, batched=batched)

    def step(self, /, *, applied: Any = None, **signals: Any) -> Step:
        flat = pack_signals(self.qp, signals, applied)
        assert self._controller
        return self._controller.step(*flat, self._answers).result(self.qp, flat[0])

    def reset(self) -> None:
        self._carried.clear()
        self._controller = self._new_controller() if has_controller(self.qp) else None


def _exact_answers(qp: ParametricQP, exact: oracle.Oracle, limits: OutputLimits, theta: Array) -> Answers:
    optima = exact.solve(theta)
    usable = np.abs(qp.finite_bounds(theta)) <= LARGEST_PARAMETER
    status = np.where(usable.all(axis=1), status_of(optima), BAD_INPUT)
    theta, outputs = np.where(usable, qp.finite_bounds(theta), qp.centre), optima.x[:, qp.output_indices]
    if qp.plant:  # With no optimum there is no best point either, and zero may be a long way off.
        held = qp.named_parameters(theta).get("u_prev", qp.plant.rest.u)
        size = qp.outputs[0].size
        outputs[:, :size] = np.where(
            optima.found[:, None], outputs[:, :size], np.tile(held, size // held.shape[-1])
        )
    outputs = limits.apply(theta, outputs)
    keep_input_rows(qp, theta, outputs, status != SOLVED)
    return replace(unsolved_answers(qp, theta), status=status, outputs=outputs)
