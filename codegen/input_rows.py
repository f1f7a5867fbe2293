"""The plan for keeping the first input of an MPC problem within the hard rows that hold it alone."""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..problem.errors import WarmQPWarning
from ..problem.mpc.input_rows import InputRows
from ..problem.qp import Affine
from ..solver.controller_cost import SearchPrices, search_prices
from .plan import Plan, Vector, rounded_towards

_AMPLE = 10
"""With instructions to spare, a search may take this many times what the hardest that was found did."""
_ROOMY = 5
"""A search that only makes the input nearer is given its instructions under a cap of this many times them."""


@dataclass(frozen=True)
class InputRowsPlan:
    """limits: the four LIMITS and then the anchor.

    first, spare: the instructions that the cap keeps for the first search, and for those after it.
    most: that the searches may take, with what the solve has left.
    """

    rows: InputRows
    normals: Vector
    bounds: Vector
    limits: Vector
    prices: SearchPrices
    first: int
    spare: int
    most: int


def plan_input_rows(plan: Plan, rows: InputRows, room: int | None, *, truncates: bool) -> InputRowsPlan:
    """room: the instructions that a cap leaves for the solve and the searches together.

    truncates: the solver's cap is what it needs, and its loops were judged with no more than that.
    """
    (m, n), prices, p = rows.shape, search_prices(rows), rows.centre.size
    # With rows of one length, the most broken is the furthest.
    factors = 1 / np.linalg.norm(rows.G.terms(rows.extent).reshape(m, n) * rows.scales, axis=1)
    box = Affine(np.eye(n).ravel(), sp.csr_array((n * n, p)))
    sides = rows.lower.scaled(factors).followed_by(rows.upper.scaled(factors))
    inwards = [
        rounded_towards(limit, plan.dtype, up=k % 2 == 0)
        for k, limit in enumerate(rows.limits.offset.reshape(4, n))
    ]
    limits = Affine(np.concatenate(inwards).astype(np.float64), rows.limits.slope).followed_by(rows.anchor)
    normals, bounds, limited = (
        plan.vector(f"input_{name}", vector, comment, split=False)
        for name, vector, comment in (
            ("normals", box.followed_by(rows.G.scaled(factors.repeat(n))), "The rows on the first input."),
            ("bounds", sides[np.arange(2 * m).reshape(2, m).T.ravel()], "Their bounds, in pairs."),
            ("limits", limits, "Its u_min, u_max, du_min and du_max, and its anchor."),
        )
    )
    plan.reals("input_scales", rows.scales, "The unit of each input in a distance.")
    for name, size in (("pairs", 2 * (n + m)), ("point", 2 * n + 2), ("basis", (n + 1) * (2 * n + 2))):
        plan.buffer(f"input_{name}", size)
    plan.buffer("input_squares", n + 1)
    plan.buffer("input_aims", n + 1)
    plan.buffer("input_held", n + 1, "int32")
    most = _AMPLE * prices.hardest
    plan.multiply_adds += (most + prices.around) // 2
    plan.divisions += (most + prices.around) // 20
    if truncates:
        return InputRowsPlan(rows, normals, bounds, limited, prices, *_needed(rows, prices), 0)
    first, spare = (most, prices.hardest) if room is None else _reserve(rows, prices, room)
    return InputRowsPlan(rows, normals, bounds, limited, prices, first, spare, most)


def _needed(rows: InputRows, prices: SearchPrices) -> tuple[int, int]:
    """The least that keeps the rows. From an anchor on the edge, a straight line may lead nowhere."""
    if rows.anchor_is_sure:
        return prices.usual * (not rows.anchor_is_inside), 0
    # A request of any size can take several searches, and one from the anchor never does.
    return (prices.hardest, 0) if rows.is_bounded else (prices.usual, prices.hardest)


def _reserve(rows: InputRows, prices: SearchPrices, room: int) -> tuple[int, int]:
    if rows.anchor_is_sure:
        return prices.usual * (room >= (_ROOMY if rows.anchor_is_inside else 2) * prices.usual), 0
    first, spare = _needed(rows, prices)
    if first + spare > 0.9 * room:
        warnings.warn(
            f"Keeping the first input within its rows can take {first + spare:,} instructions, and the cap "
            f"leaves {max(room, 0):,} for that and the solve. If a solve is cut short, a row that the last "
            "input broke or that is set at run time may stay broken. Raise max_instructions.",
            WarmQPWarning,
            stacklevel=5,
        )
        return max(room, 0) // 2, 0
    return first, spare
