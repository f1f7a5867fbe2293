"""Choosing among the whole readings of a file. One is accepted only if no other fits as well."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError, WarmQPWarning
from .need import ANY, Need


class Support(Enum):
    """What the file itself says for a reading, beyond that every line fits it."""

    UNUSUAL = auto()
    """Programs seldom write this, so it is taken only if the needed shape rules out the others."""
    NONE = auto()
    HEADING = auto()
    """The line above is one heading over this one column, though it could also be a title."""


@dataclass(frozen=True, eq=False)
class Reading:
    """The numbers that a file holds if it is read in one way.

    how: that way, in words that follow "may be read". It is empty for a format with only one.
    question: the line at which it parts from a plainer reading, and how to write that line to settle it.
    doubt: why it is refused even if it is chosen. It still counts against its rivals.
    room, gap: for one number, how many entries may be missing around it, and what to say of them.
    label: for one number under a header, the text before it, which may be a word in the place of an entry.
    """

    values: Array
    how: str = ""
    question: str = ""
    support: Support = Support.NONE
    doubt: str = ""
    room: int = 0
    gap: str = ""
    label: str = ""


def choose(readings: Sequence[Reading], need: Need, source: str) -> Array:
    """The numbers of the one reading that fits. `source` names the file in errors."""
    left = list(readings)
    if len(left) > 1:
        left = _of_needed_shape(left, need, source)
    if len(left) > 1:
        left = _best_supported(left, need, source)
    if len(left) > 1:
        raise _undecided(left, source)
    [taken] = left
    if taken.doubt:
        raise InputError(taken.doubt)
    if taken.room and need.may_spread(1 + taken.room):
        raise InputError(taken.gap)
    if taken.label and need.takes_scalar and (need.rows or 1) > 1:
        warnings.warn(
            f"{source} has one number, after {taken.label[:40]!r}. It stands for all {need.rows} entries. "
            "If that is not meant, write a number for each.",
            WarmQPWarning,
            stacklevel=2,
        )
    return taken.values


def _of_needed_shape(readings: list[Reading], need: Need, source: str) -> list[Reading]:
    fitting = [reading for reading in readings if need.fits(reading.values)]
    others = [each for each in readings if not need.fits(each.values) and each.support is not Support.UNUSUAL]
    scalars = [reading for reading in others if need.takes_scalar and reading.values.size == 1]
    if fitting and scalars and fitting[0].values.any():
        # The full size outweighs a scalar for `10,1`, but `0,5` is a half as often as it is a vector.
        if fitting[0].values.flat[0] == 0 or scalars[0].support is Support.HEADING:
            raise _undecided(fitting + scalars, source)
        _warn(fitting[0], scalars[0], source)
    plain = fitting or scalars
    schedules = [each for each in readings if need.fits_schedule(each.values) and each not in plain]
    if len(plain) == 1 and plain[0].support is not Support.HEADING:
        for rival in [reading for reading in schedules if reading.support is not Support.UNUSUAL][:1]:
            _warn(plain[0], rival, source)
    return plain or schedules or readings


def _best_supported(readings: list[Reading], need: Need, source: str) -> list[Reading]:
    usual = [reading for reading in readings if reading.support is not Support.UNUSUAL] or readings
    if len(usual) == 1:
        if len(usual[0].values) > 1:
            _warn(usual[0], next(reading for reading in readings if reading is not usual[0]), source)
        return usual
    if len(usual) != 2:
        return usual
    column, pairs = sorted(usual, key=lambda reading: reading.values.shape[1])
    if (column.values.shape, pairs.values.shape[1]) != ((len(pairs.values), 1), 2):
        return usual
    headed = column.support is Support.HEADING
    if _is_textbook_matrix(pairs.values, need, headed):
        _warn(pairs, column, source)
        return [pairs]
    return [column] if headed else usual


def _is_textbook_matrix(pairs: Array, need: Need, headed: bool) -> bool:
    """Whether lines such as `1,0` and `0,1` have a pattern that a column of decimals has only by chance."""
    if pairs.shape == (2, 2):
        diagonal = bool(np.diag(pairs).all()) and not (pairs[0, 1] or pairs[1, 0])
        if diagonal or need.kind == "weight":
            return True
    selects = np.isin(pairs, (-1, 0, 1)).all() and not pairs[:, 1].all()
    return bool(selects and not headed and (need == ANY or pairs.any(axis=0).all()))


def _described(reading: Reading) -> str:
    rows, columns = reading.values.shape
    return f"{reading.how} ({rows} x {columns})"


def _question(readings: Sequence[Reading], source: str) -> str:
    questions = [reading.question for reading in readings if reading.question]
    return f"{source}, {questions[-1]}" if questions else f"{source} is unclear. Save it as plain CSV."


def _undecided(readings: Sequence[Reading], source: str) -> InputError:
    ways = ", or ".join(map(_described, readings))
    return InputError(f"{_question(readings, source)} The file may be read {ways}.")


def _warn(taken: Reading, rival: Reading, source: str) -> None:
    message = f"{_question([taken, rival], source)} The file was read {_described(taken)}."
    warnings.warn(message, WarmQPWarning, stacklevel=2)
