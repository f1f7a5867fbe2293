"""Choosing an integrator by its error at the states that the closed loops visit."""

import warnings

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import WarmQPWarning
from ...problem.nonlinear.integrator import DISCRETE, Integrator
from ...problem.nonlinear.program import Program

AS_THE_PLANT, USUAL, COARSE = 2e-4, 5e-3, 1e-1
"""Errors in one sample, that 98 points in 100 must keep, as shares of each state's usual change in one."""
_LEAST_CHANGE = 0.01
_SHARE = 0.98
_STEPS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_STIFF = 5.0
"""A mode that decays this many time constants in a sample is only integrated to keep the method stable."""


def usable(program: Program, arrays: list[Array], enough: float) -> list[tuple[Integrator, float]]:
    """From the cheapest to the first that errs by no more than `enough`, each better than those before it."""
    if program.dt is None:
        return [(DISCRETE, 0.0)]
    true, found = program.moved(arrays), list[tuple[Integrator, float]]()
    known = np.isfinite(true).all(axis=1)
    changes = np.abs(true - arrays[0][:, : program.states])[known]
    spans = np.quantile(np.vstack([changes, program.spans[: program.states]]), 0.9, axis=0)
    spans = np.maximum(spans, _LEAST_CHANGE * program.spans[: program.states])
    each = [
        Integrator(order, steps)
        for order in range(1, 5)
        for steps in _STEPS
        if steps <= program.accurate.steps * 4
    ]
    # Each step after the first also multiplies two Jacobians.
    for integrator in sorted(each, key=lambda own: (own.order + 0.5) * own.steps):
        with np.errstate(invalid="ignore"):
            errors = (np.abs(program.moved(arrays, integrator) - true) / spans)[known].max(axis=1)
        errors = np.nan_to_num(errors, nan=1e30, posinf=1e30)
        error = float(np.quantile(errors, _SHARE)) if known.any() else np.inf
        is_last = error <= enough or integrator == program.accurate
        if is_last or error < min((own for _, own in found), default=np.inf) / 2:
            found.append((integrator, error))
        if is_last:
            break
    return found


def warn_if_stiff(program: Program, arrays: list[Array], chosen: Integrator) -> None:
    if program.dt is None:
        return
    nx = program.states
    slopes = program.motion_and_slopes(arrays)[:, nx:].reshape(-1, nx, program.width)[..., :nx]
    rates = -np.linalg.eigvals(slopes[np.isfinite(slopes).all(axis=(1, 2))]).real.min(axis=1)
    if rates.size and (rate := float(np.quantile(rates, 0.9))) * program.dt > _STIFF:
        warnings.warn(
            f"The plant is stiff: it has a time constant of {1 / rate:.2g}, where dt is {program.dt:g}. So "
            f"each sample takes {chosen}. Replacing its fastest states by their values at rest would lower "
            "the cap.",
            WarmQPWarning,
            stacklevel=4,
        )
