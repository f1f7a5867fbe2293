"""What a controller and the rows on an input add to a solve, for float32 on a Cortex-M4F under gcc -O2.

The instructions are a ceiling, fitted to runtime_c/controller/ on random plants. A test holds the C to it.
"""

from dataclasses import astuple, dataclass

import numpy as np

from ..problem.arrays import Array, Indices, Sparse
from ..problem.mpc.controller import GAPS, Controller
from ..problem.mpc.input_rows import InputRows, input_rows
from ..problem.qp import ParametricQP
from .controller import blinding, controller_of, has_controller, signal_parts, state_sizes
from .target import most_exchanges

_MULTIPLY_ADD = 5.1
_COPY = 6
_SUMMED = 5
"""For each word of the state, which is summed twice."""
_GUARD = _SUMMED + 6
"""For a word of the warm start, which may be cleared too."""
_COMPACT_MARGIN = 1.35
_CODE_BYTES = 2100
_MOST_UNROLLED = 24
"""As for WQ_EACH_KNOWN."""
_SEARCH_BYTES = 2300
_LONGEST_SEARCH = 5 * 10**7


@dataclass(frozen=True)
class StepCost:
    """flash, ram: in bytes. The RAM is the signals, the state but for its start, and the step's stack."""

    instructions: int = 0
    multiply_adds: int = 0
    flash: int = 0
    ram: int = 0
    divisions: int = 0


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
        own.divisions,
    )


def runs_of(matrix: Sparse) -> tuple[Indices, Array]:
    """As wq_add_runs takes them: each run's row, first column and length, and all their entries in turn."""
    entries = matrix.sorted_indices().tocoo()
    starts = np.flatnonzero(np.diff(entries.row * (matrix.shape[1] + 1) + entries.col, prepend=-2) != 1)
    lengths = np.diff(starts, append=entries.nnz)
    return np.column_stack([entries.row[starts], entries.col[starts], lengths]).astype(np.int64), entries.data


def room_for(qp: ParametricQP) -> dict[str, int]:
    """The reals that a controller adds to the workspace, by buffer."""
    plant, tables = controller_of(qp)
    room, nu = {}, plant.B.shape[1]
    if any(part.name in ("A", "B") for part in qp.parameters):
        room["motion"] = tables.motion.size
    if tables.covariances:
        room["filter"] = (tables.sensors + tables.estimates + 1) ** 2
    if target := tables.target:
        room["exchanges"] = (nu + target.low.size) * (nu + target.low.size + 4)
        if target.fit is not None:
            room["fit"] = (tables.states + nu + 1) * (target.offset.size + tables.states + nu + 1)
    return room


def _controller_cost(qp: ParametricQP, compact: bool) -> StepCost:
    (plant, tables), nu = controller_of(qp), controller_of(qp)[0].B.shape[1]
    references = next((part.size for part in qp.parameters if part.name == "reference"), 0)
    parts = (
        _interface(qp),
        _filter(tables, nu, sum(each.size + 1 for each in blinding(qp))),
        _late_readings(tables),
        _running_filter(tables),
        _prediction(tables),
        _wrapping(tables, plant.C, references),
        _target(tables, nu, references),
    )
    instructions, multiply_adds, flash, ram, divisions = map(sum, zip(*map(astuple, parts), strict=True))
    # The products with v are priced apart.
    products = [tables.estimates, tables.sensors] + [tables.states] * (tables.delay * (not tables.dead_time))
    copy, each = (1, 2.1) if tables.width <= _MOST_UNROLLED and not compact else (_COPY, _MULTIPLY_ADD + 1)
    instructions += int(_MULTIPLY_ADD * multiply_adds)
    instructions += int(
        len(products) * (16 + copy * tables.width) + sum(products) * (6 + each * tables.width)
    )
    multiply_adds += sum(products) * tables.width
    ram += 4 * (sum(room_for(qp).values()) + len(plant.C) * bool(tables.wrapping))
    margin = _COMPACT_MARGIN if compact else 1.0
    return StepCost(int(instructions * margin), multiply_adds + 4 * nu, flash, ram, divisions)


# In the parts below, the instructions are those beside the multiply-adds.


def _interface(qp: ParametricQP) -> StepCost:
    """Guarding the state, taking the signals, and limiting the input."""
    (plant, tables), sizes, parts = controller_of(qp), state_sizes(qp), signal_parts(qp)
    nu, rows = plant.B.shape[1], sum(part.size // part.shape[-1] for part in parts)
    instructions = 60 + 160 * nu + 11 * sizes["inputs"] + 21 * len(parts) + 9 * rows + 24 * sizes["signals"]
    instructions += _SUMMED * (qp.p + sizes["known"] + sizes.get("past", 0) + sizes.get("covariance", 0))
    if "motion" in room_for(qp):
        instructions += 2 * (60 + 30 * tables.states + 2 * _COPY * tables.motion.size)
    if plant.lags is not None and plant.lags.any():
        instructions += 16 * sum(part.size for part in parts if len(part.shape) > 1)
    instructions += 0 if tables.idle is None else 25 * tables.idle.size
    flash = _CODE_BYTES + 4 * (sizes["signals"] + tables.states + tables.sensors + 6 * nu)
    return StepCost(instructions, 0, flash, 4 * (sum(sizes.values()) + sizes["signals"] - qp.p) + 100)


def _filter(tables: Controller, nu: int, blinding_entries: int) -> StepCost:
    """The first step has the most work: it has its own table, and the state to fill."""
    nx, ny, count, width = tables.states, tables.sensors, tables.estimates, tables.width
    listed = blinding_entries + sum(each.lost.size + 1 for each in tables.spares)
    gains = 1 if tables.covariances else 1 + len(tables.gains)
    return StepCost(
        instructions=30 * count + 62 * ny + 13 * listed,
        multiply_adds=(count + ny) * ny,
        flash=4 * ((nx + ny + count) * width + gains * (count + ny) * ny)
        + 12 * min(width, _MOST_UNROLLED)
        + 2 * listed
        + 100 * bool(listed),
        ram=4 * (width + 2 * nx + 3 * ny + nu),
    )


def _late_readings(tables: Controller) -> StepCost:
    """A sensor's first, and the first after a loss."""
    ny, sets, awaited = tables.sensors, len(tables.returns), tables.sensors * tables.awaits_sensors
    members = sum(each.sensors.size for each in tables.returns)
    numbers = sum(each.gains.size for each in tables.returns)
    return StepCost(
        instructions=(_SUMMED + 12) * awaited + 9 * members + sets * (100 + 2 * tables.estimates + 6 * ny),
        multiply_adds=sets * (tables.estimates + ny + len(GAPS)),
        flash=80 * bool(awaited) + 300 * bool(sets) + 4 * numbers + 2 * (sets + members),
    )


def _running_filter(tables: Controller) -> StepCost:
    if not tables.covariances:
        return StepCost()
    nx, ny, count = tables.states, tables.sensors, tables.estimates
    size, dots = ny + count, (nx + ny) * count + nx * (nx + 1) // 2 + ny * (ny + 1) // 2
    updates = sum(k * (k + 1) // 2 for k in range(count, size))
    return StepCost(
        instructions=22 * dots + 2 * updates + 22 * ny * size + 38 * count**2 + 60 * size,
        multiply_adds=dots * count + updates + 3 * count**2 + 3 * ny * size + size,
        flash=1300 + 4 * (2 * count**2 + ny**2 + count),
        divisions=ny + count,
    )


def _prediction(tables: Controller) -> StepCost:
    nx, late = tables.states, tables.dead_time
    if not late:
        return StepCost(tables.delay * (20 + _COPY * (tables.width - tables.estimates)))
    runs = sum(len(runs_of(M)[0]) for M in (late.taps, late.forecast))
    entries = late.taps.nnz + late.forecast.nnz
    keeping_past = 25 * late.newest.size + _COPY * late.taps.shape[1] + 7 * late.kept.size
    return StepCost(
        instructions=100 + 20 * nx + 25 * runs + keeping_past,
        multiply_adds=entries + late.ahead.size,
        flash=300 + 4 * (entries + late.ahead.size + late.rest.size) + 2 * (3 * runs + late.kept.size),
    )


def _wrapping(tables: Controller, C: Array, references: int) -> StepCost:
    if not tables.wrapping:
        return StepCost()
    ny, turns = tables.sensors, 2 * tables.sensors + references
    return StepCost(
        instructions=60 + 55 * turns + ny * (40 + 10 * ny + 2 * tables.estimates) + 25 * len(C),
        multiply_adds=ny * (tables.width + tables.estimates) + C.size + turns,
        flash=600 + 4 * (ny * (tables.estimates + 3) + C.size + 2 * len(C)),
        divisions=turns,
    )


def _target(tables: Controller, nu: int, references: int) -> StepCost:
    if not (target := tables.target):
        return StepCost()
    count, rows, moved = nu + target.low.size, target.offset.size, target.outputs.shape[1]
    exchanges, terms = most_exchanges(count), sum(term.matrix.size for term in target.terms)
    instructions = 100 + 70 * nu + _COPY * (count * (count + 4) + rows) + (15 + 13 * rows) * len(target.terms)
    instructions += 30 * references + exchanges * (60 + 55 * count + 2 * count**2)
    multiply_adds = terms + references * moved + exchanges * count * (count + 3)
    flash = 900 + 4 * (rows + terms + target.outputs.size + count * (count + 2))
    if target.fit is not None:
        pairs = moved * (moved + 3) // 2
        instructions += 150 + (_COPY * rows + 14 * tables.states + 120) * moved + (45 + 2 * rows) * pairs
        instructions += 8 * (nu**3 + moved**2) + 40 * nu**2
        multiply_adds += 2 * rows * pairs + 2 * nu**3 + 2 * moved**2
        flash += 900 + 4 * target.fit.size
    return StepCost(
        instructions, multiply_adds, flash, 4 * (rows + 2 * moved + nu**2), moved + exchanges * (count + 1)
    )
