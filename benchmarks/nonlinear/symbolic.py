"""A case's dynamics, soft rows and costs as CasADi expressions."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np
from families import Array

from .case import Case

# CasADi gives notice that NumPy's functions return its own expressions, which is what the plants rely on.
warnings.filterwarnings("ignore", r"\s*casadi: a numpy function", FutureWarning)


def symbols(**sizes: int) -> list[Any]:
    return [ca.SX.sym(name, size) for name, size in sizes.items()]


def slope(case: Case, x: Any, u: Any, p: Any) -> Any:
    return ca.vertcat(*case.f(x, u, **{name: p[i] for i, name in enumerate(case.parameters)}))


def runge_kutta(rate: Callable[[Any], Any], x: Any, time: float, substeps: int, order: int = 4) -> Any:
    """order: 1 for Euler's method, 2 for the midpoint rule, or 4 for the classical method."""
    h = time / substeps
    for _ in range(substeps):
        k1 = rate(x)
        k2 = k1 if order == 1 else rate(x + h / 2 * k1)
        if order < 4:
            x = x + h * k2
        else:
            k3 = rate(x + h / 2 * k2)
            x = x + h / 6 * (k1 + rate(x + h * k3) + 2 * (k2 + k3))
    return x


def integrated(case: Case, x: Any, u: Any, p: Any, substeps: int, order: int = 4) -> Any:
    """The state one sample later."""
    return runge_kutta(lambda at: slope(case, at, u, p), x, case.dt, substeps, order)


def soft_rows(case: Case, x: Any) -> tuple[Any, Array, Array]:
    """The bounded functions of a state, with their lower and upper bounds."""
    low, high = case.x_min or [-np.inf] * case.nx, case.x_max or [np.inf] * case.nx
    rows = [(x[i], low[i], high[i]) for i in range(case.nx) if np.isfinite([low[i], high[i]]).any()]
    if case.obstacle:
        rows.append((case.obstacle.distance(x, None), case.obstacle.radius, np.inf))
    values, lower, upper = ([row[part] for row in rows] for part in range(3))
    return ca.vertcat(ca.SX(0, 1), *values), np.array(lower, float), np.array(upper, float)


def state_cost(case: Case, x: Any, reference: Any, *, last: bool = False) -> Any:
    return _weighed(case.Qf if last else case.Q, ca.mtimes(ca.sparsify(ca.DM(case.C)), x) - reference)


def input_cost(case: Case, u: Any, before: Any) -> Any:
    return _weighed(case.R, u - ca.DM(case.u_rest)) + _weighed(case.du_weight or [0] * case.nu, u - before)


def _weighed(weights: Any, error: Any) -> Any:
    return ca.dot(ca.DM(weights), error**2)


def by_stage(case: Case, given: Mapping[str, Array]) -> tuple[Array, Array]:
    """The references and the dynamics' parameters of one solve, each with a row for each stage."""
    references = np.broadcast_to(given.get("reference", 0.0), (case.horizon, len(case.Q)))
    columns = [np.broadcast_to(given[name], case.horizon) for name in case.parameters]
    return references, np.reshape(columns, (-1, case.horizon)).T
