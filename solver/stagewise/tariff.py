"""The most instructions that each step of the stagewise form can take. A size is a number of stages."""

from dataclasses import replace

import numpy as np

from ...problem.qp import ParametricQP
from ..meter import Price, Tariff, tariff_of
from ..method import Method
from .cost import pass_prices, stagewise_cost
from .form import StagewiseForm
from .layout import Layout

_MARGIN, _ROLLED_MARGIN = 1.25, 1.45
"""Over the estimates, which cannot know how the compiler schedules a stage."""
_FITS_REGISTERS = 5
_SPILLING = {"factored": 0.1, "wide": 0.3}
"""In an unrolled stage, the share that each further variable can add to these passes."""


def stagewise_tariff(qp: ParametricQP, method: Method, form: StagewiseForm) -> Tariff:
    stages, cost = form.stages, stagewise_cost(qp, method, form)
    # Late in a solve, every row is looked at.
    layout = Layout(replace(form, iterated=np.ones_like(form.iterated)), method.compact)
    spilled = layout.unrolls_stage * max(stages.size - _FITS_REGISTERS, 0)
    each = {
        name: price * (1 + spilled * _SPILLING.get(name, 0)) for name, price in pass_prices(layout).items()
    }
    size, rows, outputs = stages.size, stages.rows, 22 * qp.output_indices.size
    steps = {
        "factored": Price(60, each["factored"] + 22 * rows),
        "judged": Price(350, each["swept"] + each["judged"] + (22 + 70 * (stages.H.slopes.size > 0)) * rows),
        "interior": Price(350, each["swept"] + each["interior"]),
        "wide": Price(200, each["wide"] + 25 * rows + 15 * stages.inputs),
        "farkas": Price(300, each["farkas"]),
        "mended": Price(300 + outputs, 12 * size + 200 * rows),
    }
    fixed = cost.fixed + cost.recall + cost.iteration * method.stopping.iterations + 3 * outputs
    fixed += 2 * method.compact * (cost.network + cost.recall)
    fixed += 85 * form.early.sum() + 40 * form.norms.size * (qp.bounds_can_cross + (stages.G.slopes.size > 0))
    fixed += (stages.weights is None) * (300 + 5 * size**3 + 40 * size**2)
    fixed += stages.count * each["factored"] * spilled * _SPILLING["factored"]
    margin = _MARGIN if layout.unrolls_stage else _ROLLED_MARGIN
    return tariff_of(qp, margin * fixed, {name: price * margin for name, price in steps.items()})
