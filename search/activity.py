"""Which rows of the dense form bind, and how often: the labels for the finish, and the rows to iterate on."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.model import Model
from ..problem.arrays import Array, Indices, Mask
from ..solver.dense.form import DenseForm
from ..solver.dense.layout import dense_layout
from ..solver.dense.reduction import reduce
from ..solver.method import Method, Stopping, first_steps, unlearned
from ..solver.padding import padded
from ..trainer.fit import TrainingSet
from .compiled import Compiled
from .mixture import margin_of, mixture
from .selection import Solved
from .state import SearchState

_MINED = 24_000
_BY_ORACLE = 2000
_LEAD = 0.02
_USABLE = 0.9
"""If float32 solves a smaller share, the instances that it leaves out would be missed in training."""


@dataclass(frozen=True)
class Labeller:
    """A compiled solver of the family, and its form."""

    compiled: Compiled
    form: DenseForm

    def sides(self, theta: Array) -> tuple[Array, Array]:
        """The instances that it solves, and the side at which each row of its form binds in them.

        The C gives a list of its held rows, as runtime_c/dense/wq_guess.h has them.
        """
        layout = dense_layout(self.form, finishes=True)
        readings = self.compiled.measure(theta, width=layout.slots)
        codes = readings.held[readings.solved]
        codes *= np.logical_and.accumulate(codes != 0, axis=1)
        sides = np.zeros((len(codes), layout.rows + 1), np.int8)
        np.put_along_axis(sides, np.abs(codes), np.sign(codes), axis=1)
        return theta[readings.solved], sides[:, layout.position + 1].astype(np.float64)

    def activity(self, form: DenseForm, theta: Array) -> "Activity":
        theta, sides = self.sides(theta)
        return Activity(form, theta, sides[:, places_in(self.form, form)[: form.iterated]], self)


@dataclass(frozen=True)
class Activity:
    """Feasible training samples, and the side (1, -1 or 0) at which each iterated row of `form` binds.

    That is every row that can bind.
    """

    form: DenseForm
    theta: Array
    sides: Array
    labeller: Labeller | None = None

    def with_dear(self, state: SearchState, compiled: Compiled | None) -> "Activity":
        """With the instances that a search finds dear for this solver."""
        if not (self.labeller and compiled):
            return self
        state.progress.working("Searching for dear instances to train on")
        dear = self.labeller.activity(self.form, state.tail.mined(compiled, _MINED))
        theta, sides = np.vstack([self.theta, dear.theta]), np.vstack([self.sides, dear.sides])
        return replace(self, theta=theta, sides=sides)

    def count(self, least_share: float) -> int:
        """The rows that bind more often than this, and as many more as fill the last four lanes."""
        if self.form.pull is not None:  # Which rows bind changes from one proximal pass to the next.
            return self.form.iterated
        often = int((np.abs(self.sides).mean(axis=0) > least_share).sum())
        return min(padded(often, 4) if often else 0, self.form.iterated)

    def rows(self, count: int, like: Model | None = None, lead: float = _LEAD) -> Mask:
        """Those that bind most often. The shares of those that `like` iterates on get this lead."""
        is_output = np.isin(np.arange(self.form.iterated), self.form.output_rows)
        shares = np.abs(self.sides).mean(axis=0)
        if like and isinstance(old := like.method.form, DenseForm):
            shares += lead * np.isin(self.form.sources[: self.form.iterated], old.sources[: old.iterated])
        preference = np.lexsort((~is_output, -shares))
        return np.isin(np.arange(self.form.m), preference[:count])

    def missed(self, count: int) -> float:
        """The share of the samples for which a row binds that is not among so many."""
        return float(self.sides[:, ~self.rows(count)[: self.form.iterated]].any(axis=1).mean())

    def training_set(self, state: SearchState, rows: Mask, loss: str) -> TrainingSet:
        form = iterating_on(self.form, rows)
        steps = first_steps(form.iterated)
        if loss == "regression":
            solved = state.solved_training()
            labels = solved.optima.x[:, state.qp.output_indices]
            return TrainingSet(state.qp, form, steps, solved.theta, labels)
        # Regrouping keeps the order of the rows that stay iterated.
        sides, margin = self.sides[:, rows[: self.form.iterated]], margin_of(state.qp, self.theta)
        return TrainingSet(state.qp, form, steps, self.theta, sides, margin=margin)


def reduced_form(state: SearchState) -> DenseForm:
    pilot, weights = state.pilot, state.options.tolerance.weights
    return reduce(state.qp, pilot.theta, pilot.optima.x, weights, unique=state.unique)


def iterating_on(form: DenseForm, rows: Mask) -> DenseForm:
    return form.regrouped(rows, np.arange(form.m) < form.checked)


def places_in(form: DenseForm, other: DenseForm) -> Indices:
    """Where each row of another grouping of the form is in this one."""
    order = np.argsort(form.sources)
    return order[np.searchsorted(form.sources, other.sources, sorter=order)]


def untrained_dense(state: SearchState, form: DenseForm, iterations: int) -> Method:
    """From the unconstrained solution, with every finish."""
    steps, threshold = 20 * (form.n + 10), state.tol / form.gain
    stopping = Stopping(
        iterations, False, steps, threshold, False, polish_steps=steps, recentres=form.pull is None
    )
    return unlearned(form, first_steps(form.iterated), stopping)


def activity_by_oracle(form: DenseForm, solved: Solved) -> Activity:
    pushes = solved.optima.y[:, form.sources[: form.iterated]]
    largest = np.abs(pushes).max(axis=1, initial=0.0, keepdims=True)
    return Activity(form, solved.theta, np.sign(pushes) * (np.abs(pushes) > 1e-9 * (largest + 1e-3)))


def observe_activity(state: SearchState, form: DenseForm, method: Method, wanted: int) -> Activity:
    """Runs a solver of the form on about `wanted` samples, or fewer of a large family."""
    state.progress.working("Finding the rows that bind")
    count = int(np.clip(4e4 * wanted / (form.n * form.m + 1), wanted / 3, 2 * wanted))
    assert isinstance(method.form, DenseForm)
    # With a singular cost, the rows that matter are those of the first proximal pass.
    first_pass = replace(method.form, pull=None)
    method = replace(method, form=first_pass).stopped(polish_steps=0, recentres=True)
    if compiled := state.labeller(method, _USABLE):
        return Labeller(compiled, first_pass).activity(form, mixture(state, compiled, count))
    return activity_by_oracle(form, state.solved_training(_BY_ORACLE))
