"""Which rows bind, and how often: the labels for the finish, and the choice of rows to iterate on."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array, Mask
from ...solver.dense.finish import Finish, Limits
from ...solver.dense.form import DenseForm
from ...solver.dense.reduction import reduce
from ...solver.meter import Meter
from ...solver.method import Steps
from ...solver.precision import PRECISIONS
from ...solver.result import SOLVED
from ..fit import TrainingSet
from ..samples import TRAINING
from ..search_state import SearchState


@dataclass(frozen=True)
class Activity:
    """Feasible training samples, and the side (1, -1 or 0) at which each row of `form` binds for each."""

    form: DenseForm
    theta: Array
    sides: Array

    def rows(self, least_share: float) -> Mask:
        """The rows that bind more often than this, and as many more as fill the last four lanes."""
        if self.form.pull is not None:  # Which rows bind changes from one proximal pass to the next.
            return np.arange(self.form.m) < self.form.iterated
        shares = np.abs(self.sides).mean(axis=0)
        count = min(4 * -(-int((shares > least_share).sum()) // 4), self.form.iterated)
        preference = np.lexsort((~np.isin(np.arange(self.form.iterated), self.form.output_rows), -shares))
        return np.isin(np.arange(self.form.m), preference[:count])

    def training_set(self, state: SearchState, rows: Mask, loss: str) -> TrainingSet:
        form = self.form.regrouped(rows, np.arange(self.form.m) < self.form.checked)
        steps = Steps(np.ones(form.iterated), np.zeros(0), np.full(form.iterated, 1.5))
        if loss == "regression":
            solved = state.solved_training
            return TrainingSet(
                state.qp, form, steps, solved.theta, solved.optima.x[:, state.qp.output_indices]
            )
        # Regrouping keeps the order of the rows that stay iterated.
        return TrainingSet(state.qp, form, steps, self.theta, self.sides[:, rows[: self.form.iterated]])


def reduced_form(state: SearchState) -> DenseForm:
    pilot, weights = state.pilot, state.options.tolerance.weights
    return reduce(state.qp, pilot.theta, pilot.optima.x, weights, unique=state.unique)


def observe_activity(state: SearchState, wanted: int) -> Activity:
    """Run the finish from cold on about `wanted` samples, or fewer of a large family."""
    state.progress.working("Finding the rows that bind")
    form = reduced_form(state)
    theta = state.samples.draw(
        TRAINING, int(np.clip(2e4 * wanted / (form.n * form.m + 1), wanted / 6, wanted))
    )
    sides, feasible = np.zeros((len(theta), form.m), np.float32), np.zeros(len(theta), bool)
    precision = PRECISIONS["float64"]
    limits = Limits(precision, np.inf, 1.0, min(form.radius, precision.far * form.size), 20 * (form.n + 10))
    for k, point in enumerate(theta):
        finish = Finish(
            form, limits, form.unconstrained(point), form.lower(point), form.upper(point), Meter()
        )
        feasible[k] = finish.run(lambda finish, gaps: True) == SOLVED
        sides[k, finish.rows] = finish.sides
    if (
        feasible.mean() < 0.02
    ):  # The oracle solved far more, so the finish is at fault, and will be judged so.
        feasible[:] = True
    return Activity(form, theta[feasible], sides[feasible, : form.iterated].astype(np.float64))
