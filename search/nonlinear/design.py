"""`wq.train` for a nonlinear plant, from its first runs to its model."""

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...harness.targets.catalogue import HOST, require_tools
from ...harness.targets.planner import Settings
from ...model.model import Model
from ...model.record import Tradeoff, blank_record
from ...problem.arrays import Array
from ...problem.errors import BudgetError, InputError, WarmQPWarning
from ...solver.method import Predictor
from ...solver.nonlinear.form import (
    NO_NETWORK,
    NonlinearForm,
    first_plan,
    form_of,
    nonlinear_method,
    program_of,
)
from ...trainer.adam import Job
from ..options import Options
from ..progress import Progress
from ..samples import SELECTION, TRAINING, Samples, stream
from . import integrators
from .choice import Choice
from .converged import Converged
from .edges import warn_of_edges
from .examples import choose_examples
from .judge import Build, Candidate, Course, Judge
from .learning import instances, learn, usual_widths
from .runs import Loops, Runs, draw_runs, is_fair
from .scales import scales_of

_POINTS, _PLANS, _SCOUTS = 256, 12, 48
_RUNS, _LABELS, _UPDATES = 256, 8000, 16_000
_BRIEF = 8
"""With the shape given there is little to choose, and all of that is cut by this factor."""
_IMPRECISE = 0.1
_LARGE = 12_000
"""A stage's size cubed times the horizon, beyond which there are fewer runs and labels."""


def check_nonlinear_options(options: Options) -> None:
    for name in ("finish", "form", "loss"):
        if getattr(options, name) is not None:
            raise InputError(
                f"{name} does not apply to a wq.Dynamics, which has one method. Leave it out: "
                "max_instructions, iterations and hidden set its work."
            )
    require_tools(HOST)


class Design:
    def __init__(self, source: Samples, options: Options, shown: Progress) -> None:
        self._source, self._options, self._shown = source, options, shown
        self._qp, self._program = source.qp, program_of(source.qp)
        self._rng = stream(options.seed, TRAINING, 1)
        size = self._program.width**3 * self._program.horizon
        self._effort = float(np.clip((_LARGE / size) ** 0.3, 0.3, 1)) / (_BRIEF if options.brief else 1)
        self._from_box = source.source == "box"

    def model(self) -> Model:
        warn_of_edges(self._qp)
        self._shown.working("Running converged NMPC")
        found = integrators.usable(self._program, self._visited, integrators.USUAL)
        kept = [each for each, error in found[:-1] if error <= integrators.COARSE]
        usual, predictor = found[-1][0], self._predictor()
        integrators.warn_if_stiff(self._program, self._visited, usual)
        course, fresh = self._courses(predictor)
        judge, plain = Judge(self._exact, course, self._shown), Build(self._plain)
        networks = [predictor] + [NO_NETWORK] * (bool(predictor.hidden) and self._options.hidden is None)
        builds = [
            [plain.with_choices(each, network) for each in [usual, *kept[::-1]]] for network in networks
        ]
        self._shown.working("Judging closed loops")
        chosen = self._as_before(judge, plain, predictor) or Choice(judge, builds, self._options).best()
        return self._assembled(judge.on(fresh, chosen.build, chosen.settings), judge, fresh)

    def _runs(self, drawn: Array) -> Runs:
        return draw_runs(self._qp, drawn, self._rng, from_box=self._from_box)

    @cached_property
    def _plain(self) -> Model:
        """With no network, and an integrator that is as good as the plant at the starts."""
        qp, program, nx = self._qp, self._program, self._program.states
        theta = self._runs(self._source.draw(TRAINING, 2 * _POINTS)).theta[:, 0]
        plans = first_plan(qp, NO_NETWORK, theta)
        low, high, *_ = np.split(program.limits(program.arrays(theta, plans))[:, 0], 4, axis=-1)
        inputs = program.rest[nx:] + program.spans[nx:] * self._rng.uniform(-1, 1, low.shape)
        arrays = program.first_arrays(theta, plans[:, 0, :nx], np.clip(inputs, low, high))
        integrator = integrators.usable(program, arrays, integrators.AS_THE_PLANT)[-1][0]
        scales = scales_of(program, integrator, theta[:_PLANS], plans[:_PLANS])
        form = NonlinearForm(
            integrator, scales, radius=1.0, alertness=1.0, damping=1.0, retries=2, examples=np.zeros((0, 0))
        )
        method = nonlinear_method(form, NO_NETWORK, 2, 4).stopped(max_instructions=1)
        record = blank_record(method, self._options.seed, "regression", self._source.source, 0.0)
        return Model(qp, self._options.tolerance, True, method, record, self._source.held_out)

    @cached_property
    def _exact(self) -> Converged:
        return Converged(self._plain)

    def _course(self, runs: Runs, predictor: Predictor) -> Course:
        exact = self._exact.loops(runs, predictor)
        if (fair := is_fair(self._qp, exact)).mean() < 0.1:
            raise BudgetError(
                "NMPC that is solved to convergence loses the plant in over nine runs of ten. Narrow x0 to "
                "the states that it can recover from, lengthen the horizon, or check the model and its "
                "weights."
            )
        return Course(runs[fair], exact[fair])

    @cached_property
    def _scouted(self) -> Loops:
        count = max(round(_SCOUTS * self._effort), 12)
        return self._course(self._runs(self._source.draw(TRAINING, 2 * count)), NO_NETWORK).exact

    @cached_property
    def _visited(self) -> list[Array]:
        """States and inputs of converged NMPC, as the plant's functions take them."""
        theta = self._scouted.theta.reshape(-1, self._qp.p)
        picks = self._rng.permutation(len(theta))[: 2 * _POINTS]
        inputs = self._scouted.inputs.reshape(len(theta), -1)[picks]
        return self._program.first_arrays(theta[picks], theta[picks, : self._program.states], inputs)

    def _predictor(self) -> Predictor:
        options, like = self._options, self._options.earlier
        hidden = like.method.predictor.widths if like else usual_widths(self._qp)
        if not (hidden := hidden if options.hidden is None else options.hidden):
            return NO_NETWORK
        self._shown.working("Learning the first plan")
        runs = self._runs(self._source.draw(TRAINING, 2 * round(_LABELS * self._effort)))
        theta = instances(self._qp, runs, self._scouted, self._rng, from_box=self._from_box)
        updates = _UPDATES // (_BRIEF if options.brief else 1)
        return learn(self._qp, self._exact, theta, hidden, updates, Job(options.seed, options.checkpoint))

    def _courses(self, predictor: Predictor) -> list[Course]:
        """One to choose on, and one for the figures."""
        drawn = self._source.draw(SELECTION, 4 * round(_RUNS * self._effort))
        return [self._course(self._runs(each), predictor) for each in np.split(drawn, 2)]

    def _as_before(self, judge: Judge, plain: Build, predictor: Predictor) -> Candidate | None:
        """The choices of `like`, if they were made for the same options and are still good."""
        options, like = self._options, self._options.earlier
        has_budget = options.cap or options.max_flash or options.max_ram
        if not like or like.record.asked != options.asked or has_budget:
            return None
        integrator = form_of(like.method).integrator
        found = judge(plain.with_choices(integrator, predictor), Settings.of(like.method))
        return found if found.miss <= 1 and found.solved >= like.record.chosen.solved - 0.01 else None

    def _assembled(self, chosen: Candidate, judge: Judge, fresh: Course) -> Model:
        costs, options = chosen.costs, self._options
        chosen = replace(chosen, grade=replace(chosen.grade, cap=costs.cap))
        if not costs.is_measured:
            self._shown.say(
                "The cap is a ceiling of two to four times the true count. With arm-none-eabi-gcc, it is "
                "the longest path."
            )
        if not chosen.grade.is_good:
            remedy = (
                'Raise max_instructions, or give "least".'
                if options.cap
                else (
                    "Plans that are nearly as good as each other can cause this. Simulate your own cases, "
                    "or narrow the boxes to them."
                )
            )
            warnings.warn(
                f"The closed loops are not good: {chosen.grade}. {remedy}", WarmQPWarning, stacklevel=4
            )
        if chosen.finished - chosen.solved > _IMPRECISE:
            warnings.warn(
                f"{chosen.finished - chosen.solved:.0%} of the steps have passes to spare, and are not "
                '"solved". If tol is near the rounding of the inputs in float32, loosen it. Otherwise the '
                "plans leave the plant's domain.",
                WarmQPWarning,
                stacklevel=4,
            )
        others = [each for tried, each in judge.tried.items() if tried != (chosen.build, chosen.settings)]
        record = replace(
            self._plain.record,
            chosen=chosen.trial(costs.flash),
            trials=(*(each.trial(each.build.costs.flash) for each in others), chosen.trial(costs.flash)),
            float32_solved=chosen.solved,
            asked=options.asked,
            drawn=self._source.digest,
            tradeoff=Tradeoff(
                chosen.grade, tuple(each.grade for each in others), None, *fresh.runs.theta.shape[:2]
            ),
        )
        method = chosen.model.method
        form = replace(form_of(method), examples=choose_examples(chosen, fresh.runs.theta[:, 0], self._rng))
        return replace(chosen.model, method=replace(method, form=form), record=record).with_cap(costs.cap)
