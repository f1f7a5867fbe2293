"""Bringing the state of rest within the input's limits, as wq_target.h and wq_fit.h do."""

from collections.abc import Mapping

import numpy as np

from ..problem.arrays import Array
from ..problem.mpc.controller import Controller, Target
from ..problem.mpc.plant import Point


def most_exchanges(count: int) -> int:
    """For so many limits. The result is within the input's own even if that is too few."""
    return 2 * count + (count > 2) * count


def aimed(
    tables: Controller, motion: Array, values: Mapping[str, Array], box: Array, rest: Point, dtype: str
) -> dict[str, Array]:
    """The parameters that change. `box` has the least and the greatest input that can be reached."""
    assert tables.target
    target, (nx, nu) = tables.target, (tables.states, rest.u.size)
    wanted = target.offset.astype(dtype)
    for term in target.terms:
        wanted += term.matrix.astype(dtype) @ np.atleast_2d(values[term.name])[0].astype(dtype)
    ends = np.hstack([box, [target.low, target.high]]).astype(dtype)
    if target.spread is not None:
        shift = moved = (_within(target.spread.astype(dtype), wanted, ends) - wanted)[:nu]
        changes = {"target_shift": shift, "input_reference": values.get("input_reference", 0.0) + shift}
    else:
        model = np.hstack([motion[:, :nx], motion[:, tables.estimates :][:, :nu]])
        R, inverses = _factored(target, model, wanted)
        point = _substituted(R, R[:, -1], nx + nu) + np.append(rest.x, rest.u).astype(dtype)
        roots = np.array([_substituted(R, unit, nx + nu)[nx:] for unit in np.eye(nx + nu, dtype=dtype)[nx:]])
        shift = _within(roots.T * inverses[nx:] @ roots, point[nx:], ends) - point[nx:]
        moved = _substituted(R, np.append(np.zeros(nx, dtype), shift), nx)
        changes = {"target": np.roll(point + moved, nu)[: values["target"].size]}
    changes["reference"] = values.get("reference", 0.0) + target.outputs.astype(dtype) @ moved
    return {name: change for name, change in changes.items() if name in values}


def _within(spread: Array, wanted: Array, ends: Array) -> Array:
    """The nearest values within their ends, by exchanging each that is outside for its multiplier."""
    table, values, sides = spread.copy(), wanted.copy(), np.zeros(wanted.size)
    for _ in range(most_exchanges(wanted.size)):
        beyond = np.where(sides == 0, values - np.clip(values, *ends), 0.0)
        wrong = np.flatnonzero((sides * values > 0) & (ends[0] < ends[1]))
        k = wrong[0] if wrong.size else int(np.argmax(beyond * beyond / np.diag(spread)))
        if not ((wrong.size or beyond[k]) and table[k, k] > 0):
            break
        column, row = table[:, k] / table[k, k], table[k] / table[k, k]
        step = -values[k] if sides[k] else -beyond[k]
        own = step / table[k, k] + (ends[int(sides[k] > 0), k] if sides[k] else 0.0)
        values, inverse, table = values + step * column, 1 / table[k, k], table - np.outer(column, table[k])
        table[:, k], table[k] = column, -row
        table[k, k], values[k], sides[k] = inverse, own, 0.0 if sides[k] else np.sign(beyond[k])
    return np.where(sides == 0, np.clip(values, *ends), np.where(sides > 0, ends[1], ends[0]))


def _factored(target: Target, model: Array, wanted: Array) -> tuple[Array, Array]:
    """As wq_factor_fit: the unit triangle with the right-hand side, and 1 over each square."""
    assert target.fit is not None and target.weights is not None
    (nx, n), dtype = model.shape, wanted.dtype
    columns = np.column_stack([target.fit, wanted]).astype(dtype)
    weights = target.weights[:, None].astype(dtype)
    columns[:nx, :n] = (model.astype(dtype) - np.eye(nx, n, dtype=dtype)) * weights
    R, inverses = np.zeros((n, n + 1), dtype), np.zeros(n, dtype)
    for k in range(n):
        inverses[k] = 1 / (columns[:, k] @ columns[:, k])
        R[k, k + 1 :] = columns[:, k] @ columns[:, k + 1 :] * inverses[k]
        columns[:, k + 1 :] -= np.outer(columns[:, k], R[k, k + 1 :])
    return R, inverses


def _substituted(R: Array, values: Array, count: int) -> Array:
    """Solves for the first `count` entries, with the others as they are."""
    values = values.copy()
    for k in reversed(range(count)):
        values[k] -= R[k, k + 1 : -1] @ values[k + 1 :]
    return values
