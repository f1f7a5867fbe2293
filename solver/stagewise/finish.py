"""The stagewise finish: try the iterations' guess, and while that fails, improve it and try again."""

from itertools import count

import numpy as np

from ..batch import Batch
from ..result import INACCURATE, SOLVED
from .active_set import try_guess
from .interior import improve_guess, unbegun
from .iteration import StagewiseIteration
from .point import Context


def finish(iteration: StagewiseIteration, batch: Batch, max_steps: int) -> Context:
    context = Context(iteration, batch, max_steps)
    point = context.start(iteration)
    interior = unbegun(context, point)
    for earlier in count():
        try_guess(context, point, earlier)
        going = context.undecided(point)
        if not going.any():
            break
        point, interior = point.of(going), interior.of(going)
        context.work["mended"][point.index] += len(point.z)
        improve_guess(context, point, interior)
    stages = context.form.stages
    rounding = (
        context.eps * np.abs(context.outputs) / context.moves[stages.outputs % stages.size - stages.states]
    )
    context.status[(context.status == SOLVED) & (rounding > 0.5).any(axis=1)] = INACCURATE
    return context
