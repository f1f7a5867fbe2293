"""How far a point of the finish can be from the optimum: the reference for runtime_c/dense/wq_verdict.h."""

import numpy as np
from scipy.linalg.lapack import dtrtrs

from ...problem.arrays import Array
from ..constants import FACTOR_TRUST, HOPEFUL, LEEWAY, RAY_ROUNDINGS, TIE_BREAK, WINDOW_ROUNDINGS
from ..wide_finish import scattered
from .finish import Finish
from .form import DenseForm


def output_shares(form: DenseForm, tolerances: Array, limit: float, *, unique: bool) -> Array:
    """How many times the limit on v each output's row may be off. Empty if that settles nothing."""
    if not (unique and form.pull is None and form.outputs_are_rows(form.checked)):
        return np.zeros(0)
    return np.asarray(tolerances / np.abs(form.output_scales) / limit)


def is_accurate(finish: Finish, gaps: Array, shares: Array) -> bool:
    """Also sets the finish's `error`. gaps: of the held rows. shares: from `output_shares`."""
    own = finish.residuals[1] + finish.eps * finish.size
    move = _held_move(finish, gaps, finish.limits.error - own)
    further = _free_rows_move(finish, gaps, move) if np.isfinite(move) else 0.0
    finish.error = own + move + further
    return finish.error <= finish.limits.error or (
        shares.size > 0 and not further and _outputs_are_certain(finish, gaps, shares, own)
    )


def _outputs_are_certain(finish: Finish, gaps: Array, shares: Array, own: float) -> bool:
    """An output that is a held row stays at its bound if its multiplier outlasts the error."""
    allowed, errors, pushes = (
        shares * finish.limits.error,
        np.full(finish.a.size, np.inf),
        np.zeros(finish.a.size),
    )
    errors[finish.rows], pushes[finish.rows] = np.abs(gaps) + finish.held_noise(), np.abs(finish.y)
    held = errors[finish.form.output_rows] <= allowed
    limit, weakest = (
        allowed[~held].min(initial=np.inf),
        pushes[finish.form.output_rows][held].min(initial=np.inf),
    )
    if limit <= finish.limits.error:
        return False
    move = _held_move(finish, gaps, min(limit, weakest) - own)
    return bool(
        2 * finish.amplification * (own + move) < weakest and _free_rows_move(finish, gaps, move) == 0
    )


def most_noise(finish: Finish) -> float:
    return float(4 * finish.row_eps * (finish.sizes.max(initial=0.0) + finish.size + finish.drift))


def _move_length(R: Array, errors: Array) -> float:
    return float(np.linalg.norm(dtrtrs(R, errors, trans=1)[0]))


def _held_move(finish: Finish, gaps: Array, enough: float) -> float:
    """The longest move that the held rows can call for, or infinity if that is over `enough`."""
    if not gaps.size:
        finish.amplification = 0.0
        return 0.0 if enough >= 0 else np.inf
    R, errors = finish.R, np.abs(gaps) + finish.held_noise() + TIE_BREAK

    def is_short(length: float, most: float) -> bool:
        finish.amplification = length / errors.min()
        return length <= most and finish.eps * finish.amplification**2 <= FACTOR_TRUST

    finish.tally["judged_slots"] += len(finish.slots)
    finish.meter.charge("verdict", len(finish.slots))
    length = float(np.sqrt(np.e * (errors @ errors)) / max(np.abs(R.diagonal()).prod(), 1e-150))
    if is_short(length, min(enough, WINDOW_ROUNDINGS * most_noise(finish))):
        return length
    finish.count_sweep("forward")
    finish.meter.charge("bound", len(finish.slots))
    length = _move_length(2 * np.diag(np.abs(R.diagonal())) - np.abs(R), errors)
    if is_short(length, enough):
        return length
    if not (finish.from_v or HOPEFUL * np.linalg.norm(errors) < enough):
        return np.inf
    finish.meter.charge("estimate", len(finish.slots))
    z, length = scattered(errors.size) / R.diagonal(), 0.0
    for _ in range(2):
        finish.count_sweep("back")
        finish.count_sweep("forward")
        z = dtrtrs(R, np.where(dtrtrs(R, z)[0] < 0, -errors, errors), trans=1)[0]
        length = max(length, float(np.linalg.norm(z)))
    return length if is_short(length, enough) else np.inf


def _free_rows_move(finish: Finish, gaps: Array, held: float) -> float:
    """How much further v moves for the free rows that may be violated, or be pushed to it once recentred."""
    above, below = finish.a - finish.upper, finish.lower - finish.a
    violations, count, most = np.maximum(above, below), finish.rows.size, finish.limits.error / 2
    near = violations > -(max(finish.limits.error, held) + most_noise(finish))
    near[finish.rows] = False
    unsure, total = held + finish.noise(np.arange(near.size), finish.a, finish.size), 0.0
    for is_last in (False, True) if finish.rounding else (True,):
        pushed, room = total, np.inf
        for row in np.flatnonzero(near):
            if total > most or (is_last and total > room):
                break
            violation = violations[row] + pushed
            move = violation + unsure[row]
            if not finish.M[row].any():
                move = np.inf if violations[row] > finish.rounded + finish.rounding else -np.inf
            elif move > 0:
                finish.append(np.array([row]), np.array([1.0 if above[row] > below[row] else -1.0]))
                finish.count_add(int(row), kept=False)
                finish.meter.charge("free_row", len(finish.slots))
                move, kept = _last_row_move(finish, np.append(gaps, 0.0), violation)
                if kept:
                    gaps = np.append(gaps, violation)
                else:
                    finish.remove_last()
            near[row] = move <= 0
            total, room = (total + move, room) if move > 0 else (total, min(room, pushed - move))
        if not room < total <= most:
            break
    while finish.rows.size > count:
        finish.remove_last()
    return 2 * total if total <= room else np.inf


def _last_row_move(finish: Finish, gaps: Array, violation: float) -> tuple[float, bool]:
    """Minus the row's least slack if it cannot be violated, and whether it stays in the set for the next."""
    pivot, ray = finish.factor()[-1], finish.last_ray()
    noise = float(np.abs(ray) @ finish.held_noise())
    hidden = float(violation + np.abs(ray) @ np.abs(gaps)) + noise
    if hidden <= 0:
        return hidden, False
    if pivot >= finish.limits.precision.small_pivot:
        return hidden / float(np.sqrt(pivot)), True
    weight = float(np.abs(ray).sum())
    finish.meter.charge("exchange", len(finish.slots))
    if finish.rows_pin_each_other(ray, RAY_ROUNDINGS * finish.eps * weight * finish.amplification**2):
        explained = 4 * noise + weight * (finish.rounded + finish.rounding)
        return TIE_BREAK if hidden <= explained else np.inf, False
    normal = np.linalg.norm(finish.combine(ray)) + finish.eps * weight
    leaving = finish.ratio_test(ray, LEEWAY * finish.limits.error)
    if leaving is None:
        return np.inf, False
    along = abs(finish.y[leaving] / ray[leaving])
    finish.count_sweep("forward")
    release = hidden / abs(ray[leaving]) * _move_length(finish.R[:-1, :-1], np.eye(ray.size - 1)[leaving])
    crossed = np.maximum(-(finish.y + along * ray) * finish.sides, 0.0).sum()
    return float(release + along * normal + crossed), False
