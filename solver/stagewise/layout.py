"""How the C holds a family's stages. The prices and the plan both read this."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...problem.arrays import Indices, Mask
from ...problem.stages import ONE, Blocks
from .form import StagewiseForm

_MOST_UNROLLED_SIZE = 9
_MOST_UNROLLED_ROWS = 8


@dataclass(frozen=True)
class Layout:
    """compact: the C is built for size, so no loop is unrolled."""

    form: StagewiseForm
    compact: bool

    @cached_property
    def parts(self) -> dict[str, Blocks]:
        """In the order of wq_stage.h."""
        stages = self.form.stages
        names = ("dynamics", "drift", "hessian", "gradient", "coefficients", "upper", "lower")
        blocks = (stages.F, stages.c, stages.H, stages.q, stages.G, stages.upper, stages.lower)
        return dict(zip(names, blocks, strict=True))

    @property
    def unrolls_stage(self) -> bool:
        return self.form.stages.size <= _MOST_UNROLLED_SIZE and not self.compact

    @property
    def unrolls_rows(self) -> bool:
        pattern = self.form.stages.G.pattern
        is_short = (pattern.sum(axis=1) ** 2).sum() <= 4 * _MOST_UNROLLED_SIZE**2
        return bool(len(pattern) <= _MOST_UNROLLED_ROWS and is_short and not self.compact)

    @cached_property
    def bounds(self) -> Indices:
        """For each input, its first merged row if that has it alone, which leaves no rest. Or else -1."""
        stages, found = self.form.stages, []
        for j in range(stages.states, stages.size):
            rows = np.flatnonzero(self.form.pivots == j)
            found.append(rows[0] if rows.size and stages.G.pattern[rows[0]].sum() == 1 else -1)
        return np.array(found, np.int64)

    @cached_property
    def has_rest(self) -> Mask:
        return np.asarray((self.form.pivots >= 0) & ~np.isin(np.arange(self.form.stages.rows), self.bounds))

    @property
    def has_linear_prices(self) -> bool:
        linear = self.form.stages.linear
        return bool(((linear > 0) & np.isfinite(linear)).any())

    @property
    def stage_size(self) -> int:
        """The numbers that a wq_stage has room for."""
        stages, rests = self.form.stages, int(self.has_rest.sum())
        vectors = 3 + stages.inputs + (stages.inputs + rests if rests else 0)
        return (
            vectors * stages.size
            + stages.inputs
            + stages.states * (stages.states + 1) // 2
            + 1
            + stages.rows * (14 + 4 * self.has_linear_prices)
        )


def is_copied(blocks: Blocks) -> bool:
    """Whether each entry that varies is a parameter times a power of two, which takes no rounding."""
    entries, _, second = blocks.places.T
    alone = np.unique(entries).size == entries.size and not blocks.offset.flat[entries].any()
    return bool(alone and (second == ONE).all() and (np.abs(np.frexp(blocks.slopes)[0]) == 0.5).all())


def is_gathered(blocks: Blocks) -> bool:
    """Whether each entry is a parameter, zero or one, and some are parameters."""
    plain = (blocks.slopes == 1).all() and np.isin(blocks.offset, (0, 1)).all()
    return bool(blocks.slopes.size and plain and is_copied(blocks))


def is_exact(blocks: Blocks, dtype: str) -> bool:
    """Whether the entries need no second part."""
    with np.errstate(over="ignore"):
        return dtype == "float64" or (
            is_copied(blocks) and bool((blocks.offset.astype(dtype) == blocks.offset).all())
        )
