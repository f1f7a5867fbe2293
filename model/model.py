"""A trained solver for one family: all that generating and validating need."""

import os
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.names import check_name
from ..problem.oracle import Optima
from ..problem.qp import ParametricQP
from ..problem.tolerance import StatedTolerance, Tolerance, in_words
from ..solver.controller_check import check_tables
from ..solver.forms import solver_of
from ..solver.method import Method
from ..solver.nonlinear.filter import NonlinearController
from ..solver.nonlinear.form import check_form, form_of
from ..solver.nonlinear.optimum import converged_answers
from ..solver.reference import Reference
from ..solver.reference_controller import ReferenceController
from ..solver.result import Answers, Result
from .archive import read_archive, write_archive
from .record import Record
from .schema import MODEL_KEYS, PARTS, kind


@dataclass(frozen=True, repr=False, eq=False)
class Model:
    """What `train` returns. Its public parts are `tol`, `iterations`, `solve`, `save` and `summary`.

    unique: whether `tol` bounds the error in the outputs. If not, it bounds the KKT residuals.
    held_out: samples that training never saw: the user's, or from the feasible part of a box that is mostly
        not.
    """

    qp: ParametricQP
    tolerance: Tolerance
    unique: bool
    method: Method
    record: Record
    held_out: Array | None

    @property
    def tol(self) -> StatedTolerance:
        """One number, one for each entry of the output's last axis, or a dict of those by output name."""
        return self.tolerance.stated(self.qp.outputs)

    @property
    def iterations(self) -> int:
        """The most Douglas-Rachford iterations that one solve runs or, if nonlinear, linearisations."""
        return self.method.stopping.iterations

    def solve(self, /, **parameters: ArrayLike) -> Result:
        """Solve in float64. An exact solver stands in for the C's finish. A leading axis solves a batch.

        For a nonlinear plant it goes on to a local optimum, from the network's plan.
        """
        theta, batched = self.qp.pack(parameters)
        return self.answers(theta).result(self.qp, batched=batched)

    def answers(
        self, theta: Array, optima: Optima | None = None, carried: dict[str, Array] | None = None
    ) -> Answers:
        if self.qp.nonlinear:
            integrator = form_of(self.method).integrator
            return converged_answers(self.qp, integrator, self.method.predictor, theta, carried)
        return self._reference.answers(theta, optima, carried)

    def controller(self, dtype: str = "float64") -> ReferenceController:
        """The Python reference of its step."""
        if self.qp.nonlinear:
            return NonlinearController(self.qp, form_of(self.method).integrator, dtype)
        return ReferenceController(self.qp, dtype)

    @cached_property
    def _reference(self) -> Reference:
        return Reference(self.qp, self.method, self.tolerance)

    def with_cap(self, instructions: int) -> "Model":
        """Zero is for none."""
        return replace(self, method=self.method.stopped(max_instructions=instructions))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one `.npz` file. An existing file is replaced only once the new one is whole."""
        write_archive(Path(path), self, SCHEMA)

    def summary(self) -> dict[str, Any]:
        """What was chosen, and how it did on the selection sample, in JSON's types."""
        chosen, record = self.record.chosen, self.record
        facts = {
            "parameters": {part.name: list(part.shape) for part in self.qp.parameters},
            "outputs": {part.name: list(part.shape) for part in self.qp.outputs},
            "variables": self.qp.n,
            "rows": self.qp.m,
            "tol": self.tol,
            "tol_bounds": "output error" if self.unique else "KKT residuals",
            "form": chosen.form,
            "finish": self.method.finishes,
            "retunes": chosen.retunes,
            "iterations": self.iterations,
            "iterated_rows": chosen.rows,
            "hidden": list(chosen.hidden),
            "check": "calibrated" if self.method.stopping.calibrated else "derived",
            "loss": record.loss,
            "seed": record.seed,
            "samples": record.source,
            "infeasible_share": record.infeasible,
            "solved_share": record.float32_solved,
            "estimated_instructions": {"mean": chosen.mean_instructions, "worst": chosen.worst_instructions},
            "max_instructions": self.method.stopping.max_instructions or None,
            "closed_loops": record.tradeoff and record.tradeoff.summary(),
            "estimated_flash": chosen.flash,
            "estimated_ram": chosen.ram,
            "tried": [asdict(trial) | {"hidden": list(trial.hidden)} for trial in record.trials],
        }
        if self.qp.nonlinear:
            integrator = asdict(form_of(self.method).integrator)
            return facts | {"integrator": integrator, "passes": self.method.stopping.finish_steps}
        return facts

    def __repr__(self) -> str:
        method = self.method
        return (
            f"<Model: {self.record.chosen.form} form, hidden={method.predictor.widths}, "
            f"{self.iterations} iterations, finish={method.finishes}, tol={in_words(self.tol)}>"
        )


SCHEMA = (kind("Model", Model, MODEL_KEYS, tol="tolerance"), *PARTS)


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file. No code in it is ever run."""
    model = read_archive(Path(path), SCHEMA)
    try:
        if not isinstance(model, Model):
            raise TypeError("it holds no model")
        for role, parts in (("parameter", model.qp.parameters), ("output", model.qp.outputs)):
            for part in parts:
                check_name(part.name, role)
        if not (model.tolerance.each + np.zeros(model.qp.output_indices.size) > 0).all():
            raise ValueError("its tolerance is not positive")
        if model.qp.nonlinear:
            check_form(model.qp, model.method)
        else:
            solver_of(model.qp, model.method).start_iterating(model.qp.centre[None]).step()
            check_tables(model.qp)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}. Restore it from a copy, or train again.") from None
    return model
