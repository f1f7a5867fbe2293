"""Which rows bind, and how often: the labels for the finish, and the choice of rows to iterate on."""

from dataclasses import dataclass, replace

import numpy as np

from ...problem.arrays import Array, Mask
from ...solver.dense.finish import Finish, Limits
from ...solver.dense.form import DenseForm
from ...solver.dense.layout import dense_layout
from ...solver.dense.reduction import reduce
from ...solver.meter import Meter
from ...solver.method import Method, Steps, Stopping, unlearned
from ...solver.precision import PRECISIONS
from ...solver.result import SOLVED
from ..fit import TrainingSet
from ..gauge import Gauge
from ..mixture import mixture, overhang_of
from ..samples import TRAINING
from ..search_state import SearchState

QUICK = 4000
"""The samples for a solver whose shape is given."""
_MINED = 40_000
_MOST_COMPILED_ROWS = 700
"""Its tables grow with their square."""
_USABLE = 0.9
"""If float32 solves a smaller share, the instances that it leaves out would be missed in training."""


@dataclass(frozen=True)
class Activity:
    """Feasible training samples, and the side (1, -1 or 0) at which each row of `form` binds for each.

    labeller: a solver that iterates on all those rows, if one could be compiled.
    """

    form: DenseForm
    theta: Array
    sides: Array
    labeller: Gauge | None

    def with_dear(self, state: SearchState, method: Method) -> "Activity":
        """With the instances that a search finds dear for this method."""
        state.progress.working("Searching for dear instances to train on")
        gauge = self.labeller and state.gauge(
            method.stopped(wide_steps=0) if method.stopping.recentres else method
        )
        if not gauge:
            return self
        dear = self.on(state.tail.mined(gauge, _MINED))
        return replace(
            self, theta=np.vstack([self.theta, dear.theta]), sides=np.vstack([self.sides, dear.sides])
        )

    def on(self, theta: Array) -> "Activity":
        """For the feasible ones of these instances instead. It needs a labeller."""
        assert self.labeller
        return _labelled(self.labeller, self.form, theta)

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
        sides, overhang = self.sides[:, rows[: self.form.iterated]], overhang_of(state.qp, self.theta)
        return TrainingSet(state.qp, form, steps, self.theta, sides, overhang=overhang)


def reduced_form(state: SearchState) -> DenseForm:
    pilot, weights = state.pilot, state.options.tolerance.weights
    return reduce(state.qp, pilot.theta, pilot.optima.x, weights, unique=state.unique)


def cold_method(state: SearchState, form: DenseForm) -> Method:
    """On all of the form's iterated rows, with every finish."""
    cold = unlearned(form, Steps(np.ones(form.iterated), np.zeros(0), np.full(form.iterated, 1.5)))
    steps, threshold = 20 * (form.n + 10), state.tol / form.gain
    return replace(
        cold,
        stopping=Stopping(2, False, steps, threshold, False, wide_steps=steps, recentres=form.pull is None),
    )


def observe_activity(state: SearchState, wanted: int) -> Activity:
    """Run the finish from cold on about `wanted` samples, or fewer of a large family."""
    state.progress.working("Finding the rows that bind")
    form = reduced_form(state)
    count = int(np.clip(2e4 * wanted / (form.n * form.m + 1), wanted / 6, wanted))
    # With a singular cost, the rows that matter are those of the first proximal pass.
    if wanted > QUICK and form.pull is None and form.iterated <= _MOST_COMPILED_ROWS:
        labeller = state.gauge(cold_method(state, form).stopped(wide_steps=0))
        if labeller and labeller.measure(state.pilot.theta).solved.mean() > _USABLE:
            return _labelled(labeller, form, mixture(state, labeller, 2 * count))
    return _by_reference(form, state.samples.draw(TRAINING, count), state.tol / form.gain)


def _labelled(labeller: Gauge, form: DenseForm, theta: Array) -> Activity:
    """The state that the C keeps is a list of its held rows, as runtime_c/dense/wq_guess.h has them."""
    layout = dense_layout(form, finishes=True)
    readings = labeller.measure(theta, width=layout.slots)
    codes = readings.states[readings.solved].astype(np.int64)
    codes *= np.logical_and.accumulate(codes != 0, axis=1)
    sides = np.zeros((len(codes), layout.rows + 1), np.float32)
    np.put_along_axis(sides, np.abs(codes), np.sign(codes), axis=1)
    iterated = layout.position[: form.iterated] + 1
    return Activity(form, theta[readings.solved], sides[:, iterated].astype(np.float64), labeller)


def _by_reference(form: DenseForm, theta: Array, error: float) -> Activity:
    sides, feasible = np.zeros((len(theta), form.m), np.float32), np.zeros(len(theta), bool)
    precision = PRECISIONS["float64"]
    limits = Limits(precision, error, 1.0, min(form.radius, precision.far * form.size), 20 * (form.n + 10))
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
    return Activity(form, theta[feasible], sides[feasible, : form.iterated].astype(np.float64), None)
