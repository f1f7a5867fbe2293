"""The baseline's C: a real-time iteration in float32, of CasADi's Jacobians, condensing and DAQP."""

from dataclasses import dataclass
from itertools import accumulate, compress
from math import prod
from typing import Any

import casadi as ca
import numpy as np
from peers.daqp_least_squares import library_that_inverts_late
from peers.program import Program, rendered

from .case import Case
from .symbolic import integrated, runge_kutta, slope, soft_rows, symbols

SIMULATED = ("new", "none", "all")
STARTS = ("shifted", "last", "empty")
# CasADi writes its constants as doubles. DAQP has a check that it defines, and is told not to call.
FLAGS = ("-fsingle-precision-constant", "-fno-math-errno", "-Wall", "-Werror", "-Wno-unused-function")
_SINGULAR = 1e-6


@dataclass(frozen=True)
class Tuning:
    """order, substeps: of the Runge-Kutta method. start: DAQP's first working set, one of STARTS.

    simulated: which of the plan's states come from integrating its inputs: "none", the "new" ones that the
        last plan does not give, or "all", which is single shooting.
    """

    order: int
    substeps: int
    iterations: int
    simulated: str = SIMULATED[0]
    start: str = STARTS[0]
    tolerance: float = 1e-3


@dataclass(frozen=True)
class _Jacobian:
    """Row by row, each entry's place among those that vary, or else -1 and its fixed value."""

    varying: Any
    slots: list[int]
    fixed: list[float]
    columns: int


def program(case: Case, tuning: Tuning) -> Program:
    soft = bool(case.soft)
    return Program(files(case, tuning), library_that_inverts_late(soft=soft), flags=FLAGS)


def files(case: Case, tuning: Tuning) -> dict[str, str]:
    """All but DAQP itself. `condense.h` forms the QP."""
    x, u, p = symbols(x=case.nx, u=case.nu, p=len(case.parameters))
    after, sensitivities = _cheapest_step(case, x, u, p, tuning)
    levels, lower, upper = soft_rows(case, x)
    jacobians = {"AB": _packed(sensitivities), "C": _packed(ca.jacobian(levels, x))}
    generator = ca.CodeGenerator("model", {"casadi_real": "float", "casadi_int": "int", "with_export": False})
    generator.add(ca.Function("integrate", [x, u, p], [after, jacobians["AB"].varying], {"cse": True}))
    generator.add(ca.Function("soft_rows", [x], [levels, jacobians["C"].varying], {"cse": True}))
    sizes = [prod(shape) for shape in case.shapes.values()]
    constants = {name: getattr(case, name) for name in ("R", "u_min", "u_max", "u_rest")}
    constants |= {"Q": case.C.T @ case.Q, "Qf": case.C.T @ case.Qf}
    du_max = case.du_max or [np.inf] * case.nu
    if case.du_weight:
        constants |= {"du_weight": case.du_weight, "du_max": du_max}
    texts = rendered(
        {
            "tolerance": tuning.tolerance,
            "sing_tol": _SINGULAR,
            "iterations": tuning.iterations,
            "start": STARTS.index(tuning.start),
            "simulated": {"none": case.horizon, "new": case.horizon - 1, "all": 0}[tuning.simulated],
            "first_simulated": case.horizon if tuning.simulated == "none" else 0,
        },
        "rti_plan.h",
        "rti_condense.h",
        "daqp_rti.c",
        case=case,
        parameters=sum(sizes),
        outputs=case.nu,
        offsets=dict(zip(case.shapes, accumulate([0, *sizes[:-1]]), strict=True)),
        constants=constants,
        jacobians=jacobians,
        tracked=case.C.argmax(axis=1) if case.reference else [],
        rated=np.flatnonzero(np.isfinite(du_max)),
        soft=case.soft,
        soft_lower=lower,
        soft_upper=upper,
        SHIFTED=STARTS.index("shifted"),
        COLD=STARTS.index("empty"),
    )
    texts["condense.h"] = texts.pop("rti_condense.h")
    return texts | {"model.h": generator.dump()}


def _cheapest_step(case: Case, x: Any, u: Any, p: Any, tuning: Tuning) -> tuple[Any, Any]:
    """The next state and its Jacobian in (x, u): forward, in reverse, or by the variational equations."""
    both, method = ca.vertcat(x, u), (tuning.substeps, tuning.order)
    after, rate = integrated(case, x, u, p, *method), slope(case, x, u, p)
    ways = [(after, ca.jacobian(after, both, {mode: False})) for mode in ("allow_reverse", "allow_forward")]
    local = ca.Function(
        "local", [x, u, p], [rate, ca.jacobian(rate, x), ca.jacobian(rate, both)[:, case.nx :]]
    )

    def variational(at: Any) -> Any:
        value, by_state, by_input = local(at[:, 0], u, p)
        return ca.horzcat(value, by_state @ at[:, 1:] + ca.horzcat(ca.SX(case.nx, case.nx), by_input))

    start = ca.horzcat(x, ca.SX.eye(case.nx), ca.SX(case.nx, case.nu))
    end = runge_kutta(variational, start, case.dt, *method)
    ways.append((end[:, 0], end[:, 1:]))
    return min(ways, key=lambda way: ca.Function("way", [x, u, p], list(way), {"cse": True}).n_instructions())


def _packed(matrix: Any) -> _Jacobian:
    rows, columns = matrix.shape
    entries = [ca.densify(matrix[row, column]) for row in range(rows) for column in range(columns)]
    varies = [not entry.is_constant() for entry in entries]
    return _Jacobian(
        varying=ca.vertcat(ca.SX(0, 1), *compress(entries, varies)),
        slots=np.where(varies, np.cumsum(varies) - 1, -1).tolist(),
        fixed=[float(entry) if entry.is_constant() else 0.0 for entry in entries],
        columns=columns,
    )
