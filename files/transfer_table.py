"""The keys num and den of a problem file, which give transfer functions in the place of matrices."""

from typing import Any

from ..problem.errors import InputError
from ..problem.mpc.transfer import Ratio

KEYS = ("num", "den")


def read_transfer(
    table: dict[str, Any], where: str, replaced: tuple[str, ...], *, is_continuous: bool
) -> Any:
    """A matrix of them, as `mpc` takes it."""
    for key in replaced:
        if key in table:
            raise InputError(
                f"{where} has both {key} and transfer functions. Give {replaced[0]}, or num and den."
            )
    for key in KEYS:
        if key not in table:
            raise InputError(f"{where} lacks {key}. A transfer function needs both num and den.")
    num, den = (_polynomials(table[key], f"{where}.{key}") for key in KEYS)
    if len(den) * len(den[0]) == 1:
        den = [den[0] * len(row) for row in num]
    if [len(row) for row in num] != [len(row) for row in den]:
        raise InputError(
            f"{where}: num is {len(num)} by {len(num[0])}, and den {len(den)} by {len(den[0])}. Give one "
            "denominator for each numerator, or one for all."
        )
    dt = 0.0 if is_continuous else True
    return [[Ratio(*pair, dt) for pair in zip(*rows, strict=True)] for rows in zip(num, den, strict=True)]


def _polynomials(value: Any, where: str) -> list[list[list[float]]]:
    rows = [[value]] if _is_polynomial(value) else value
    is_table = isinstance(rows, list) and bool(rows)
    is_table = is_table and all(isinstance(row, list) and len(row) == len(rows[0]) > 0 for row in rows)
    entries = [entry for row in rows for entry in row] if is_table else []
    # With no inner list at all, [[1, 2]] could be two gains or one polynomial.
    is_in_doubt = rows is value and not any(isinstance(each, list) for each in entries)
    if is_in_doubt or not all(map(_is_polynomial, entries)):
        raise InputError(
            f"{where} must be a list of numbers with the highest power first, as [10, 1] is 10 s + 1. "
            "For several, give a row for each output with such a list for each input, as in "
            "[[[10, 1], [4, 1]]]."
        )
    return [[entry if isinstance(entry, list) else [entry] for entry in row] for row in rows]


def _is_polynomial(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return bool(items) and all(isinstance(item, int | float) and not isinstance(item, bool) for item in items)
