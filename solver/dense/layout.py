"""The padded sizes of a dense-form solver in C. The generator and the prices both work from these."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array, Indices
from ..padding import STAIR_ROWS, padded, stair_lengths
from .form import DenseForm

_SPARE_SLOTS = 6
"""A dropped row keeps its slot in the factor until room runs out."""


@dataclass(frozen=True)
class DenseLayout:
    """The form's three runs of rows are padded with rows that are zero and unbounded.

    state: where the iterated rows end, at a multiple of 4.
    active: how many of those an iteration works on. The finish reads them four at a time.
    iterated, checked, rows: where the last panel of each run ends.
    priority: where those end that every round of the finish checks. The others wait, unless they are few.
    position: where each row of the form goes.
    lengths: the columns of each panel of M.
    factored: whether an iteration is cheaper through v than with the square matrix.
    gathers: whether the outputs are read off the rows' values.
    needs_M: whether the solver ever computes the rows from v.
    """

    variables: int
    state: int
    active: int
    iterated: int
    priority: int
    checked: int
    rows: int
    position: Indices
    lengths: Indices
    slots: int
    factored: bool
    gathers: bool
    needs_M: bool

    @property
    def needs_v(self) -> bool:
        return self.needs_M or not self.gathers

    @property
    def longest(self) -> int:
        return int(self.lengths.max())

    def entries(self, first: int, last: int) -> int:
        """Of M, between two rows."""
        return STAIR_ROWS * int(self.lengths[first // STAIR_ROWS : last // STAIR_ROWS].sum())

    def end_of(self, rows: Indices) -> int:
        """Where the panel ends that has the last of these rows of the form."""
        return padded(int(self.position[rows].max(initial=0)) + 1, STAIR_ROWS)

    def spread(self, values: Array, fill: float = 0.0) -> Array:
        """Move what the form has for each row to the row's position."""
        result = np.full((self.rows, *values.shape[1:]), fill)
        result[self.position] = values
        return result


def dense_layout(form: DenseForm, *, finishes: bool) -> DenseLayout:
    counts = (form.iterated, form.checked - form.iterated, form.m - form.checked)
    state = padded(form.iterated, 4)
    checked = padded(state + counts[1], STAIR_ROWS)
    ends = (padded(state, STAIR_ROWS), checked, padded(checked + counts[2], STAIR_ROWS))
    starts = (0, state, checked)
    position = np.concatenate([start + np.arange(count) for start, count in zip(starts, counts, strict=True)])
    M = np.zeros((ends[-1], form.n))
    M[position] = form.M
    lengths, variables = stair_lengths(M), padded(form.n, 4)
    through_v = variables * state + STAIR_ROWS * lengths[: ends[0] // STAIR_ROWS].sum()
    factored = bool(1.1 * through_v + 4 * state < state * state)
    gathers = form.outputs_are_rows(form.checked if finishes else form.iterated)
    few_wait = 2 * form.checked <= 3 * form.iterated or counts[1] <= ends[0] - state
    return DenseLayout(
        variables=variables,
        state=state,
        active=state if finishes else max(form.iterated, 1),
        iterated=int(ends[0]),
        priority=int(ends[1] if few_wait else ends[0]),
        checked=int(ends[1]),
        rows=int(ends[2]),
        position=position,
        lengths=lengths,
        slots=padded(min(form.m, form.n + 1) + _SPARE_SLOTS, 4),
        factored=factored,
        gathers=gathers,
        needs_M=finishes or factored or form.m > form.iterated,
    )
