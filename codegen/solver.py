"""The C source of one solver: everything that goes into `src/`."""

import hashlib
import re
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..model.model import Model
from ..problem.arrays import LARGEST_PARAMETER, UNBOUNDED
from ..problem.errors import InputError, WarmQPWarning
from ..problem.identity import problem_hash
from ..problem.mpc.input_rows import input_rows
from ..problem.output_limits import output_limits
from ..problem.qp import Output, Parameter, ParametricQP
from ..problem.tolerance import in_words
from ..solver.controller import has_controller
from ..solver.controller_cost import start_price
from ..solver.dense.polish import REFINEMENTS
from ..solver.forms import solver_of
from ..solver.method import OUTSIDE_TIGHTENING
from ..solver.padding import STAIR_ROWS, padded
from ..solver.precision import PRECISIONS
from ..solver.prices import Prices, reading_price
from ..solver.reference import rounding_share
from .condensed import plan_condensed
from .controller import legend, plan_controller
from .dense import plan_dense
from .input_rows import plan_input_rows
from .nonlinear.plan import plan_nonlinear
from .plan import Plan, rounded_towards
from .render import VERSION, kernel_source, literal, prefixed, render
from .sparse import plan_sparse
from .stagewise import plan_stagewise
from .truncated import plan_truncated
from .warm_start import plan_warm_start

_PLANNERS = {
    "condensed": plan_condensed,
    "dense": plan_dense,
    "sparse": plan_sparse,
    "stagewise": plan_stagewise,
    "truncated": plan_truncated,
}
"""Each form's plan fills in the template of its name."""
_FLOAT32_ENOUGH = 0.995


@dataclass(frozen=True)
class SolverSource:
    """files: by name. multiply_adds, divisions: caps on the work of one solve, whatever its input."""

    files: dict[str, str]
    fingerprint: str
    multiply_adds: int
    divisions: int


def plan_solver(model: Model, name: str, dtype: str) -> tuple[Plan, dict[str, Any]]:
    qp, method = model.qp, model.method
    if qp.nonlinear:
        plan, values = plan_nonlinear(model, name, dtype)
        absent = dict.fromkeys(("prices", "input_rows", "matrix_parameters", "refinements"))
        return plan, absent | _members(qp) | values
    polish = method.stopping.polish_steps > 0
    plan = Plan(dtype, polish, two_parts=polish or method.stopping.recentres)
    values = _plan_interface(plan, qp)
    values |= _PLANNERS[method.form.name](plan, model)
    values["shape"] = plan_warm_start(plan, method.warm_start) | values["shape"]
    cap, rows = method.stopping.max_instructions, input_rows(qp)
    prices = solver_of(qp, method).prices() if cap else None
    remembered = method.warm_start.inputs + qp.p + 2 if method.warm_start else 0
    charge = start_price(qp, values["state_size"] + remembered + 1)
    room = cap - prices.fixed - prices.outside - charge if prices else None
    values["input_rows"] = kept = rows and plan_input_rows(
        plan, rows, room, truncates=method.stopping.truncates
    )
    if prices:
        prices = replace(prices, fixed=prices.fixed + charge + (kept.first + kept.spare if kept else 0))
        if not plan.buffer_at("budget"):
            plan.buffer("budget", 1, "int32")
        taken = sum(part.size for part in qp.parameters if part.name in values["matrix_parameters"])
        values["prepare_cap"] = prices.prepare + reading_price(taken)
    values["prices"], values["refinements"] = prices, REFINEMENTS
    values["rounding"] = min(rounding_share(qp, method, model.tolerance.least, PRECISIONS[dtype]), 2.0)
    values["controller"] = plan_controller(plan, qp, name) if has_controller(qp) else None
    return plan, values


def metered_prices(model: Model) -> Prices:
    """As the C of a model with a cap has them, with all that it keeps back."""
    prices: Prices = plan_solver(model, "priced", "float32")[1]["prices"]
    return prices


def render_solver(model: Model, name: str, dtype: str) -> SolverSource:
    qp, method = model.qp, model.method
    _check_members(qp, name)
    if dtype == "float32" and model.record.float32_solved < _FLOAT32_ENOUGH * model.record.chosen.solved:
        warnings.warn(
            f"float32 is not enough for this family at tol={in_words(model.tol)}: "
            "rounding is expected to leave only "
            f'{model.record.float32_solved:.1%} of instances "solved". Generate with dtype="float64", '
            "loosen tol, or rescale the problem.",
            WarmQPWarning,
            stacklevel=3,
        )
    plan, values = plan_solver(model, name, dtype)
    if values["prices"]:
        _check_cap(qp, method.stopping.max_instructions, values["prices"])
    values |= {
        "legend": partial(legend, qp),
        "named": partial(prefixed, name=name),
        "name": name,
        "NAME": name.upper(),
        "model": model,
        "qp": qp,
        "method": method,
        "stopping": method.stopping,
        "plan": plan,
        "real": lambda value: literal(min(value, UNBOUNDED), dtype),
        "types": {
            "real": f"{name}_real",
            "index": plan.index_type,
            "int16": "int16_t",
            "int32": "int32_t",
            "ext": f"{name}_ext",
        },
        "tol": in_words(model.tol),
        "tightening": OUTSIDE_TIGHTENING,
        "constants": {
            "ROUNDOFF": PRECISIONS[dtype].eps,
            "SMALL_PIVOT": PRECISIONS[dtype].small_pivot,
            "LARGEST_PARAMETER": LARGEST_PARAMETER,
            "UNBOUNDED": UNBOUNDED,
            "DATA_NOISE": PRECISIONS[dtype].data_noise,
            "MARGIN": method.predictor.margin,
            **values.get("settings", {}),
        },
    }
    files = {
        f"{name}.c": render(f"src/{method.form.name}.c.j2", **values),
        f"{name}_config.h": render("src/config.h.j2", **values),
        f"{name}_shape.h": render("src/shape.h.j2", **values),
    }
    if qp.nonlinear:
        files[f"{name}_model.h"] = render("src/model.h.j2", **values)
    _add_kernels(files, name, method.form.name, values["shape"] | {"SOFTENS": method.softness.size})
    header = partial(render, "src/solver.h.j2", version=VERSION, problem_hash=problem_hash(qp), **values)
    everything = "".join([header(fingerprint=""), *(files[file] for file in sorted(files))])
    fingerprint = hashlib.sha256(everything.encode()).hexdigest()[:16]
    files[f"{name}.h"] = header(fingerprint=fingerprint)
    return SolverSource(files, fingerprint, int(plan.multiply_adds), int(plan.divisions))


def _check_members(qp: ParametricQP, name: str) -> None:
    for member in [part.name for part in qp.parameters] + [part.name for part in qp.outputs]:
        if member == f"{name}_real" or re.fullmatch(f"{name.upper()}_[A-Z_]+", member):
            raise InputError(
                f"The name {member!r} would clash with the types and macros of a solver named {name!r}. "
                "Rename one of the two."
            )


def _check_cap(qp: ParametricQP, cap: int, prices: Prices) -> None:
    if any(part.name == "out_of_budget" for part in qp.outputs):
        raise InputError("With max_instructions, the result has a member out_of_budget. Rename that output.")
    if (least := prices.fixed + prices.outside) > cap:
        raise InputError(
            f"This solver can need {least:,} instructions before its first step, and its cap is {cap:,}. "
            "Train it again."
        )


def _add_kernels(files: dict[str, str], name: str, form: str, shape: dict[str, Any]) -> None:
    """Add the headers of runtime_c/ that the solver includes, and those that they include.

    One that directly follows the test of a macro of the shape is left out if that is zero.
    """
    waiting, include = list(files.values()), rf'(?:#if {name.upper()}_(\w+)\n)?#include "{name}_(\w+\.h)"'
    while waiting:
        for macro, kernel in re.findall(include, waiting.pop()):
            if shape.get(macro, 1) and f"{name}_{kernel}" not in files:
                files[f"{name}_{kernel}"] = kernel_source(f"wq_{kernel}", name, form)
                waiting.append(files[f"{name}_{kernel}"])


def _with_offsets(parts: tuple[Parameter, ...] | tuple[Output, ...]) -> list[tuple[Any, int]]:
    return list(zip(parts, np.cumsum([0] + [part.size for part in parts]).tolist(), strict=False))


def _members(qp: ParametricQP) -> dict[str, Any]:
    return {"parameters": _with_offsets(qp.parameters), "outputs": _with_offsets(qp.outputs)}


def _plan_interface(plan: Plan, qp: ParametricQP) -> dict[str, Any]:
    plan.reals("box", np.column_stack([qp.low, qp.high]), "The training box: each parameter's low and high.")
    if qp.loose.any():
        plan.reals("loose", qp.loose, "The direction in which a parameter only loosens bounds, or 0.")
    plan.buffer("theta", padded(qp.p, 2))
    plan.buffer("outputs", padded(qp.output_indices.size, STAIR_ROWS))
    limits = output_limits(qp)
    # Rounded inwards, so that an output at its limit is within the limit that the user wrote.
    lower = rounded_towards(limits.fixed[:, 0], plan.dtype, up=True)
    upper = rounded_towards(limits.fixed[:, 1], plan.dtype, up=False)
    plan.reals("limits", np.column_stack([lower, upper]), "Each output's lower and upper limit.")
    moving = None
    if limits.picks.size:
        moving = plan.vector(
            "moving_limits", limits.pairs, "Limits that depend on the parameters, in pairs.", split=False
        )
        plan.indices("limited", limits.picks, "The output that each pair limits.")
    matrices = [
        name for name, used in qp.named_parameters(qp.in_matrices.astype(float)).items() if used.any()
    ]
    if matrices:
        plan.buffer("prepared", 1, "int32")
    plan.multiply_adds += 3 * qp.p + 8
    plan.divisions += qp.p
    return {
        **_members(qp),
        "inputs": padded(qp.p, 2),
        "output_rows": padded(qp.output_indices.size, STAIR_ROWS),
        "moving": moving,
        "matrix_parameters": matrices,
        "finish_step_words": "rows that the active-set finish added or dropped",
    }
