"""The most instructions that a solve in the truncated form can take. It needs no meter."""

import math
from typing import NamedTuple

from ...problem.output_limits import output_limits
from ...problem.qp import Affine, ParametricQP
from ..controller_cost import step_cost
from ..method import Method
from ..padding import padded
from ..prices import Prices, Work
from .form import TruncatedForm

_BYTES_A_ROW = 24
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


def _products(sizes: TruncatedSizes) -> tuple[list[tuple[int, int]], ...]:
    """The rows and columns of those that every solve has, the network's, an iteration's and the check's."""
    inputs, outputs, state, hidden, checked = sizes
    network = [(outputs, state), (hidden, inputs + 2 * state), (state, hidden)]
    return [(outputs, inputs), (state, inputs)], network, [(state, state)], [(checked, inputs)]


def truncated_work(qp: ParametricQP, sizes: TruncatedSizes) -> Work:
    """The network is all that an open gate adds to the iterations. The check takes the place of both."""
    (_, _, state, hidden, checked), limits = sizes, output_limits(qp)
    fixed, network, iteration, check = (
        sum(columns * (1.12 * rows + 3.5 * math.ceil(rows / 16)) for rows, columns in products)
        for products in _products(sizes)
    )
    fixed += 66 + 6 * len(qp.parameters) + (20.5 + 3 * bool(qp.loose.any())) * qp.p
    fixed += 27 * qp.output_indices.size + 40 * limits.picks.size + _slopes(limits.lower, limits.upper)
    fixed += 97 * bool(state) + 18 * state
    network += 34 * state + 23 * bool(hidden) + 6.1 * hidden
    return Work(fixed, iteration + 10 + 21.5 * state, check + 45 * bool(checked) + 11.5 * checked, network, 0)


def _slopes(*vectors: Affine) -> float:
    return 11.5 * sum(vector.slope.nnz for vector in vectors)


def truncated_prices(qp: ParametricQP, method: Method, form: TruncatedForm) -> Prices:
    work = truncated_work(qp, truncated_sizes(qp, method))
    most = work.fixed + max(work.network + method.stopping.iterations * work.iteration, work.check)
    most += sum(_slopes(side) + 4 * (form.m + 3) for side in (form.lower, form.upper) if side.slope.nnz)
    return Prices(math.ceil(_MARGIN * most + step_cost(qp).instructions), 0, {}, work, most, 0.0, 1.0, 0.0)


def truncated_code(qp: ParametricQP, method: Method) -> int:
    """Its bytes, which err high. Each product has a copy of a whole panel, and one of the rest."""
    sizes = truncated_sizes(qp, method)
    rows = [rows for products in _products(sizes) for rows, columns in products if columns]
    return (
        500
        + 500 * bool(sizes.state)
        + sum(_BYTES_A_ROW * (min(each // 16, 3) * 16 + each % 16) for each in rows)
    )
