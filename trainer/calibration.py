"""Without a finish: the residual that guarantees tol, and the iterations that reach it."""

from dataclasses import replace

import numpy as np

from ..problem.accuracy import output_errors
from ..problem.arrays import Array, Mask
from ..problem.dense_form import DenseForm
from ..problem.iteration import start_iterating
from ..problem.method import CHECK_EVERY, Method, SparseForm, Stopping
from ..problem.precision import PRECISIONS
from .study import Solved, Study

MOST_ITERATIONS = 3000


def calibrate(study: Study, method: Method, selection: Solved, most: int = MOST_ITERATIONS) -> Method:
    """Give `method` its threshold and, unless the user fixed them, up to `most` iterations."""
    options = study.options
    if isinstance(method.form, SparseForm):
        method = replace(
            method, form=replace(method.form, weights=_weights(study, method.form, method.steps.rho))
        )
    measures, threshold = _trace(study, method, selection, options.iterations or most)
    proved = _proved_threshold(method, options.tol)
    calibrated = study.unique and proved < threshold / 10
    threshold = threshold if calibrated or not study.unique else min(threshold, proved)
    stops_early = isinstance(method.form, SparseForm) and options.finish is not False
    unsolved = (measures > threshold).sum(axis=1)
    if stops_early:
        # Only the hardest instances run up to the cap, so it can be generous.
        needed = int(1.5 * _first(unsolved <= len(selection.theta) // 2000)) + 2 * CHECK_EVERY
    else:
        # Half as many may fail on this sample as the target allows, so that fresh ones meet it too.
        needed = _first(unsolved <= int((1 - study.target) * len(selection.theta) / 2))
        needed += (len(selection.theta) < 1500) * (1 + needed // 10)
    iterations = options.iterations or min(needed, most)
    return replace(
        method, stopping=Stopping(iterations, stops_early, 0, threshold, calibrated, method.stopping.retunes)
    )


def _first(reached: Mask) -> int:
    return int(reached.argmax()) + 1 if reached.any() else reached.size + 1


def _trace(study: Study, method: Method, selection: Solved, most: int) -> tuple[Array, float]:
    """Each instance's residual after each iteration, and the threshold: tol over the largest ratio of error
    to residual at any of those points. "Solved" promises twice tol, which leaves a margin of two."""
    tol, iteration = study.options.tol, start_iterating(study.qp, method, selection.theta)
    going, optima = np.arange(len(selection.theta)), selection.optima
    measures, ratio = [], 0.0
    for _ in range(most):
        iteration.step()
        measure = iteration.measure(iteration.residuals(PRECISIONS["float64"].eps))
        measures.append(np.zeros(len(selection.theta)))
        measures[-1][going] = measure = np.nan_to_num(measure, nan=np.inf)
        if study.unique:
            errors = output_errors(study.qp, iteration.outputs(), optima)
            telling = (errors > tol / 10) & np.isfinite(measure)
            ratio = max(ratio, float((errors / np.maximum(measure, 1e-300))[telling].max(initial=0.0)))
            done = ~telling & (measure * _or_gain(ratio, method) <= tol / 4)
        else:
            done = measure <= tol / 2
        if done.all():
            break
        if done.mean() > 0.4:
            iteration.keep(~done)
            going, optima = going[~done], optima[~done]
    return np.array(measures), tol / _or_gain(ratio, method) if study.unique else 0.9 * tol


def _or_gain(ratio: float, method: Method) -> float:
    """With no error seen at all there is nothing to calibrate on, so assume a poor ratio."""
    form = method.form
    return ratio or 100 * (form.gain if isinstance(form, DenseForm) else float(form.scaling.variables.max()))


def _proved_threshold(method: Method, tol: float) -> float:
    """Where the rows are independent, a residual that bounds the error by 1.8 tol for any parameter; else 0.

    With d = clip(t) - a, the point v + M^+ d is feasible and complementary to its multipliers, and is
    stationary but for (M^+ - M' rho) d. The cost has unit curvature, so that also bounds its error.
    """
    form, rho = method.form, method.steps.rho
    if not isinstance(form, DenseForm) or not 0 < form.m == form.iterated == np.linalg.matrix_rank(form.M):
        return 0.0
    inverse, per_residual = np.linalg.pinv(form.M), 1 / np.sqrt(1 + rho**2)
    ratio = form.gain * np.linalg.norm((inverse - form.M.T * rho) * per_residual, 2)
    if not form.outputs_are_rows(form.iterated):
        ratio += np.linalg.norm(form.basis @ inverse * per_residual, axis=1).max()
    return float(1.8 * tol / max(ratio, 1e-3 * form.gain))


def _weights(study: Study, form: SparseForm, rho: Array) -> Array:
    """In the user's units if tol bounds the residuals, and otherwise in the equilibrated ones.

    An inequality's residual may stand for a multiplier of the wrong sign, rho times as large, so it weighs as
    much as that would in the gradient.
    """
    qp, scaling = study.qp, form.scaling
    dual, primal = np.ones(qp.n), np.ones(qp.m)
    if not study.unique:
        dual, primal = 1 / (scaling.cost * scaling.variables), 1 / scaling.rows
    in_gradient = np.zeros(qp.m)  # No entry of the equilibrated A is above 1.
    np.maximum.at(in_gradient, qp.A.rows, dual[qp.A.cols])
    return np.concatenate([dual, np.hypot(primal, ~qp.equalities * rho * in_gradient)])
