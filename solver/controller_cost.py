"""What a controller and the rows on an input add to a solve, for float32 on a Cortex-M4F under gcc -O2.

The instructions are a ceiling, fitted to runtime_c/controller/ on random plants. A test holds the C to it.
"""

from dataclasses import dataclass

from ..problem.mpc.input_rows import InputRows, input_rows
from ..problem.qp import ParametricQP
from .controller import controller_of, has_controller, signal_parts, state_sizes

_MULTIPLY_ADD = 5.1
_COPY = 6
_GUARD = 15
"""For a word of the warm start, which is summed twice and may be cleared."""
_MARGIN, _COMPACT_MARGIN = 1.08, 1.5
_CODE_BYTES = 2100
_SEARCH_BYTES = 2300
_LONGEST_SEARCH = 5 * 10**7


@dataclass(frozen=True)
class StepCost:
    """flash, ram: in bytes. The RAM is the signals, the state but for its start, and the step's stack."""

    instructions: int = 0
    multiply_adds: int = 0
    flash: int = 0
    ram: int = 0


@dataclass(frozen=True)
class SearchPrices:
    """scan, pair, move: as wq_nearest.h has them. around: all the rest of wq_input_rows.h.

    usual: a search that holds a row for each input, and drops none. hardest: above the dearest that was found
    among thin, degenerate and nearly parallel rows, from up to 30 times their size away.
    """

    scan: int
    pair: int
    move: int
    around: int
    usual: int
    hardest: int


def search_prices(rows: InputRows) -> SearchPrices:
    m, n = rows.shape
    scan, pair, move = 50 + (n + m) * (46 + 15 * n), 110 + 42 * n, 130 + 58 * n
    each = scan + 2 * move + pair * (n - 1) // 2
    vectors = (rows.G, rows.lower, rows.upper, rows.limits, rows.anchor)
    slopes = sum(vector.slope.nnz for vector in vectors)
    data = 2 * (14 * slopes + _COPY * (n * (n + m + 5) + 2 * m)) if slopes else 0
    # Only limits that move can conflict, and only rows that move are given up.
    passes = 0 if rows.anchor_is_sure else 1 + (rows.fixed < m)
    around = 280 + 270 * n + 2 * m * (_COPY + 9) + (n + m) * (30 + 12 * n) + data
    around += passes * (200 + 460 * n)
    usual, hardest = scan + n * each, (n * (n + min(m, 3)) + 3) * each
    return SearchPrices(
        scan, pair, move, around, *(min(price, _LONGEST_SEARCH) for price in (usual, hardest))
    )


def start_price(qp: ParametricQP, words: int) -> int:
    """What `step_cost` leaves out, since it depends on the form: guarding so many words of the warm start."""
    return _GUARD * words * has_controller(qp)


def step_cost(qp: ParametricQP, *, compact: bool = False) -> StepCost:
    """All zero for a family with no controller and no rows on its inputs. The searches are not in it."""
    own, rows = _controller_cost(qp, compact) if has_controller(qp) else StepCost(), input_rows(qp)
    if not rows:
        return own
    m, n = rows.shape
    numbers = n * (n + m + 6) + 2 * m
    return StepCost(
        own.instructions + search_prices(rows).around + has_controller(qp) * (30 + m * (20 + 7 * n)),
        own.multiply_adds,
        own.flash + _SEARCH_BYTES + 4 * numbers * (1 if rows.anchor_is_sure else 3),
        own.ram + 4 * ((n + 1) * (2 * n + 7) + 2 * (n + m) + numbers * (not rows.anchor_is_sure)),
    )


def _controller_cost(qp: ParametricQP, compact: bool) -> StepCost:
    (plant, tables), sizes, parts = controller_of(qp), state_sizes(qp), signal_parts(qp)
    nx, ny, nu, width = tables.states, tables.sensors, plant.B.shape[1], tables.width
    # The first step has the most of both: it has its own table, and the state to fill.
    products = [(nx, width)] * tables.delay + [(tables.estimates, width), (ny, width), (tables.estimates, ny)]
    products += [(1, ny)] * ny
    multiply_adds = sum(rows * columns for rows, columns in products)
    rows = sum(part.size // part.shape[-1] for part in parts)
    instructions = (
        60
        + _MULTIPLY_ADD * multiply_adds
        + tables.delay * (40 + 30 * nx + _COPY * (width - tables.estimates))
        + (46 * tables.estimates + 60 * ny + 160 * nu + 11 * sizes["inputs"])
        + (21 * len(parts) + 9 * rows + 24 * sizes["signals"] + 7 * qp.p)
    )
    numbers = (nx + ny + tables.estimates) * width + (2 * tables.estimates + ny) * ny + sizes["signals"]
    flash = _CODE_BYTES + 4 * (numbers + nx + ny + 6 * nu)
    ram = 4 * (sum(sizes.values()) + sizes["signals"] - qp.p + width + 2 * nx + ny) + 100
    return StepCost(
        int(instructions * (_COMPACT_MARGIN if compact else _MARGIN)), multiply_adds + 4 * nu, flash, ram
    )
