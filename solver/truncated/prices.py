"""The most instructions that a solve in the truncated form can take. It has no meter, since nothing varies."""

import math
from typing import NamedTuple

from ...problem.output_limits import output_limits
from ...problem.qp import Affine, ParametricQP
from ..controller_cost import step_cost
from ..method import Method
from ..padding import padded
from ..prices import Prices, Work
from .form import TruncatedForm

_MARGIN = 1.06
"""Over the counts below. They were fitted, from above, to the emulator's on solvers of random sizes."""


class TruncatedSizes(NamedTuple):
    """As the C has them, with their padding. Those of parts that it lacks are zero."""

    inputs: int
    outputs: int
    state: int
    hidden: int
    checked: int


def truncated_sizes(qp: ParametricQP, method: Method) -> TruncatedSizes:
    form, hidden = method.form, sum(method.predictor.widths)
    assert isinstance(form, TruncatedForm)
    return TruncatedSizes(
        padded(qp.p, 2),
        padded(qp.output_indices.size, 4),
        form.m and padded(form.m, 4),
        hidden and padded(hidden, 4),
        padded(form.check.bias.size, 4) if form.check else 0,
    )


def _product(rows: int, columns: int) -> float:
    panels = rows // 16 + (rows % 16 >= 8) + (rows % 8 > 0)
    return columns * (1.125 * rows + 3.5 * panels) + 41 * (rows > 8)


def truncated_work(qp: ParametricQP, sizes: TruncatedSizes) -> Work:
    """The network is all that an open gate adds to the iterations. The check takes the place of both."""
    (inputs, outputs, state, hidden, checked), limits = sizes, output_limits(qp)
    fixed = 35 + 39 * len(qp.parameters) + (20 + 4 * bool(qp.loose.any())) * qp.p + _product(outputs, inputs)
    fixed += 25 * qp.output_indices.size + 30 * limits.picks.size + _slopes(limits.lower, limits.upper)
    network = iteration = 0.0
    if state:
        fixed += 25 + _product(state, inputs) + 34 * state
        network = 20 + 21 * state + _product(outputs, state)
        iteration = 75 + _product(state, state) + 19 * state
    if hidden:
        network += _product(hidden, inputs + 2 * state) + 22 * hidden + _product(state, hidden)
    return Work(fixed, iteration, checked and 40 + _product(checked, inputs) + 13 * checked, network, 0)


def _slopes(*vectors: Affine) -> float:
    return 10.5 * sum(vector.slope.nnz for vector in vectors)


def truncated_prices(qp: ParametricQP, method: Method, form: TruncatedForm) -> Prices:
    work = truncated_work(qp, truncated_sizes(qp, method))
    most = work.fixed + max(work.network + method.stopping.iterations * work.iteration, work.check)
    most += _slopes(form.lower, form.upper) + sum(
        6 * (form.m + 3) for side in (form.lower, form.upper) if side.slope.nnz
    )
    return Prices(math.ceil(_MARGIN * most + step_cost(qp).instructions), 0, {}, work, most, 0.0, 1.0, 0.0)
