"""The tables and sizes of a nonlinear controller."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.model import Model
from ...problem.arrays import Array, Indices
from ...problem.mpc.controller import OWN_PARAMETERS
from ...problem.nonlinear.program import Program
from ...problem.nonlinear.reading import half_widths
from ...problem.qp import ParametricQP
from ...solver.controller import controller_of, has_controller
from ...solver.layer import Layer
from ...solver.method import Predictor
from ...solver.nonlinear.form import form_of, program_of, usable_range
from ...solver.padding import padded
from ...solver.precision import PRECISIONS
from ..controller import plan_signals
from ..plan import Plan, pad
from .sums import Sums, inwards

PANEL = 4
_STATE_JUMP = 0.5
"""A state this share of its span from where the plan had it is a jump."""
_STILL = 1e-3
"""A step shorter than this share of the spans needs no new linearisation."""
_STEP_SHARE, _MISMATCH_SHARE = 1 / 4, 1 / 256
"""Of tol: the last pass's change in an output, and how far the inputs may be from where it assumed them."""
_ROUNDINGS = 8
_LEAST_PIVOT = 1e-6


def plan_nonlinear(model: Model, name: str, dtype: str) -> tuple[Plan, dict[str, Any]]:
    qp, method, plan = model.qp, model.method, Plan(dtype, False, False)
    program, form, stopping = program_of(qp), form_of(method), method.stopping
    sums = Sums(qp, form, dtype)
    for k, datum in enumerate(program.data):
        if datum.start < 0:
            plan.reals(f"datum{k}", inwards(datum.values, datum.name, dtype), "Values for each stage.")
    _plan_box(plan, qp)
    _plan_accuracy(plan, model)
    names = [part.name for part in qp.parameters]
    shape = {
        "STATES": program.states,
        "INPUTS": program.inputs,
        "WIDTH": program.width,
        "CARRIED": sums.carried,
        "HORIZON": program.horizon,
        "ROWS": program.row_count,
        "NORMALS": sums.sizes["normals"],
        "SUBSTEPS": form.integrator.steps,
        "PART": max(sums.sizes.get("part", 0), 1),
        "ROUNDS": stopping.iterations,
        "PASSES": stopping.finish_steps,
        "RETRIES": form.retries,
        "PATIENCE": patience(stopping.iterations, stopping.finish_steps),
        "HAS_RATES": int("u_prev" in names),
        "LIMITS_RATES": int((program.rate_rows < program.row_count).any()),
        "LOOKS_AHEAD": int(program.has_other_rows),
        "CAN_CROSS": int(any(name.endswith(("_min", "_max", "_low", "_high")) for name in names)),
        "LOWER_WINS": int("u_min" not in names),
        "SHOWN_INPUTS": qp.outputs[0].size // program.inputs,
        "SHOWS_STATES": int(len(qp.outputs) > 1),
        "SHOWS_ALL": int(qp.output_indices.size > program.inputs),
        "FILTERS": 0,
        "BALANCES": 0,
        "SPRING_STRIDE": _plan_rows(plan, model),
        "WATCHED": _plan_watch(plan, qp),
    }
    features, layers = _plan_network(plan, qp, method.predictor)
    controller = None
    if has_controller(qp):
        earlier = len(plan.tables)
        shape |= _plan_filter(plan, qp, sums)
        controller = plan_signals(plan, qp, name, earlier)
    # Each is an instruction of the reference build, and float64 has series that are twice as long.
    plan.multiply_adds, plan.divisions = 2 * stopping.max_instructions, stopping.max_instructions
    return plan, {
        "shape": shape | {"FEATURES": features},
        "settings": {
            "RADIUS": form.radius,
            "ALERTNESS": form.alertness,
            "DAMPING": form.damping,
            "STILL": _STILL**2,
        },
        "sums": sums,
        "layers": layers,
        "widest": max([features, *(PANEL * panels for panels, _ in layers[:-1])]),
        "starts": {datum.name: datum.start for datum in program.data},
        "controller": controller,
    }


def patience(rounds: int, passes: int) -> int:
    """The most passes for a QP that is not the last."""
    return max(1, passes // (rounds + 1))


def _plan_box(plan: Plan, qp: ParametricQP) -> None:
    box, program = np.column_stack([qp.low, qp.high, *usable_range(qp)]), program_of(qp)
    comment = "Each parameter's low and high in training, and the least and the most that it may be."
    plan.reals("box", box, comment)
    plan.reals("resting", program.rest[program.states :], "The input to hold if no other is known.")


def _plan_accuracy(plan: Plan, model: Model) -> None:
    qp, program, nx = model.qp, program_of(model.qp), program_of(model.qp).states
    assert qp.plant
    each = qp.named_outputs(np.broadcast_to(model.tolerance.each, qp.output_indices.shape))
    tol = {name: np.atleast_2d(values)[0] for name, values in each.items()}
    states = 1 / tol.get("x", np.full(nx, np.inf))
    if "y" in tol:
        states = np.maximum(states, np.abs(qp.plant.C).T @ (np.count_nonzero(qp.plant.C, axis=1) / tol["y"]))
    sizes = np.abs(program.rest[nx:]) + program.spans[nx:]
    allowed = _MISMATCH_SHARE * tol["u"].min() * program.spans[nx:] / program.spans[nx:].max()
    tables = {
        "accuracy": (np.append(states, 1 / tol["u"]) / _STEP_SHARE) ** 2,
        "strictness": 1 / (allowed + _ROUNDINGS * PRECISIONS[plan.dtype].eps * sizes),
        "curving": program.damped,
        "unspans": 1 / program.spans[:nx],
        "floors": _LEAST_PIVOT * form_of(model.method).scales.pivots,
    }
    comments = (
        "The weight of each squared change, whose sum is below 1 in the pass that solves a QP.",
        "The same for each input's distance from where the pass assumed it.",
        "The same for the length of a step. Only what the plant or a row is not linear in counts.",
        "One over each state's span.",
        "The least pivot of each input.",
    )
    for (table, values), comment in zip(tables.items(), comments, strict=True):
        plan.reals(table, np.minimum(values, 1e24), comment)


def _plan_rows(plan: Plan, model: Model) -> int:
    """Returns how far apart two stages' springs are."""
    program, scales = program_of(model.qp), form_of(model.method).scales
    is_hard, price = program.is_hard, 2 * program.quadratic
    is_held = is_hard | (program.linear > 0)
    # A price that is stiffer than a hard row is reached by the multiplier.
    gives = np.where(is_held | (price > scales.firmness), 1 / scales.firmness, 0.0)
    with np.errstate(divide="ignore"):
        springs = np.stack([gives, 1 / (gives + np.where(is_held, 0.0, 1 / price))], axis=-1)
    springs = springs[:1] if (springs == springs[0]).all() else springs
    share = np.clip(1e-5 * model.tolerance.least, _ROUNDINGS * PRECISIONS[plan.dtype].eps, 5e-7)
    lower, upper = _ends(model.qp, program)
    plan.reals("springs", springs, "Each row's give and weight, at each stage unless all are the same.")
    plan.reals("linear", np.where(is_hard, 0.0, program.linear), "Each row's linear price, or zero.")
    plan.reals("quadratic", np.where(is_hard, 0.0, price), "Twice its quadratic price.")
    plan.reals("ranges", scales.rows, "How far its value ranges.")
    plan.reals("slacks", share * scales.rows, "A violation that is only rounding.")
    plan.indices(
        "rate_rows", program.rate_rows, "The row of each input's rate, or else the number of rows.", "int32"
    )
    flags = {
        "gives": (gives.any(axis=0), "has a multiplier"),
        "is_hard": (is_hard, "is hard"),
        "is_rate": (np.isin(np.arange(is_hard.size), program.rate_rows), "limits the rate of an input"),
        "is_flat": (program.is_flat, "is linear"),
        "has_lower": (np.isfinite(lower).any(axis=(0, 1)), "has a lower bound"),
        "has_upper": (np.isfinite(upper).any(axis=(0, 1)), "has an upper bound"),
        "can_meet": (lower.max(axis=0) >= upper.min(axis=0), "may be an equality"),
    }
    for table, (values, words) in flags.items():
        plan.indices(table, np.atleast_2d(values).any(axis=0), f"Whether it {words}.", "int32")
    return int(springs[0].size) * (len(springs) > 1)


def _ends(qp: ParametricQP, program: Program) -> tuple[Array, Array]:
    """The rows' bounds at each stage, at the two ends of the box."""
    plans = np.broadcast_to(program.rest, (2, program.horizon + 1, program.width))
    _, lower, upper = np.split(program.rows(program.arrays(np.array([qp.low, qp.high]), plans)), 3, axis=-1)
    return lower, upper


def _plan_watch(plan: Plan, qp: ParametricQP) -> int:
    """Returns how many parameters are watched for jumps, beside x0."""
    program, pairs = program_of(qp), [np.zeros((0, 2), np.int64)]
    for datum in program.data:
        if datum.start >= 0 and datum.name not in OWN_PARAMETERS:
            now = datum.start + np.arange(datum.values.shape[1])
            pairs.append(np.column_stack([now, now + now.size * (len(datum.values) > 1)]))
    watched: Indices = np.vstack(pairs)
    watched = watched[(qp.high > qp.low)[watched[:, 0]]]
    spans = np.append(
        _STATE_JUMP * program.spans[: program.states], half_widths(qp.low, qp.high)[watched[:, 0]]
    )
    plan.reals("nearness", 1 / spans, "One over what is a jump, in each state and in each watched parameter.")
    plan.indices("watched", watched, "The place of each, and of where the call before foretold it.")
    return len(watched)


def _plan_network(plan: Plan, qp: ParametricQP, predictor: Predictor) -> tuple[int, list[tuple[int, int]]]:
    """Returns how many parameters it reads, and each layer's panels and columns."""
    features = predictor.inputs(qp.p) if predictor.hidden else np.zeros(0, np.int64)
    plan.indices("features", features, "The parameters that the network reads.")
    if not predictor.hidden:
        return 0, []
    first, *rest = predictor.hidden
    shapes = []
    for k, layer in enumerate([Layer(first.weights[:, features], first.bias), *rest, predictor.output]):
        rows, columns = padded(layer.bias.size, PANEL), layer.weights.shape[1]
        full = pad(np.column_stack([layer.bias, layer.weights]), rows, columns + 1)
        panels = full.reshape(-1, PANEL, columns + 1).transpose(0, 2, 1)
        plan.reals(f"layer{k}", panels, "A layer, in panels of four rows.")
        shapes.append((rows // PANEL, columns))
    return features.size, shapes


def _plan_filter(plan: Plan, qp: ParametricQP, sums: Sums) -> dict[str, int]:
    (plant, tables), program = controller_of(qp), program_of(qp)
    nx, count, noises = program.states, tables.estimates, tables.covariances
    plan.reals("first_estimate", pad(plant.rest.x, count), "The state and the loads, before any reading.")
    if noises:
        C, D = tables.sensing[:, :nx], tables.sensing[:, count : count + program.inputs]
        periods = tables.wrapping.periods if tables.wrapping else np.zeros(tables.sensors)
        offsets = tables.readings(-plant.rest.x, -plant.rest.u)
        sensing = np.column_stack([C, D, offsets, np.diag(noises.measurement), periods])
        plan.reals("sensing", sensing, "Each sensor's C, D, reading at zero, variance and period.")
        plan.reals("process", noises.process, "The covariance of what each step adds.")
        plan.reals("first_variances", np.diag(noises.first), "Those of the first estimate.")
        plan.reals("ceiling", noises.ceiling, "The most that each may grow to.")
        sums.write_filter(tables.motion[:, nx:count])
    if program.filter:
        rest, spans = (np.roll(each, program.inputs) for each in (program.rest, program.spans))
        plan.reals("first_target", rest, "Where the search for a state of rest begins.")
        plan.reals("target_spans", spans, "The spans of its entries.")
    return {"ESTIMATES": count, "FILTERS": int(bool(noises)), "BALANCES": sums.sizes.get("balances", 0)}


def loop_counts(model: Model, values: dict[str, Any]) -> dict[str, int]:
    """By each function's plain name, the most times that an instruction of its loops runs in a call.

    A pair of names gives the most calls that one makes of the other.
    """
    shape, form = values["shape"], form_of(model.method)
    trials = shape["PASSES"] + shape["RETRIES"]
    counts = dict.fromkeys(("try", "accept", "pose", "guess", "take_step", "conclude"), shape["HORIZON"])
    counts["factor"] = shape["HORIZON"] - 1
    counts |= dict.fromkeys(("move", "linearise"), form.integrator.steps - 1)
    counts |= {f"layer{k}": panels for k, (panels, _) in enumerate(values["layers"])}
    counts |= {"gather_features": shape["FEATURES"], "check_parameters": model.qp.p}
    counts |= {"clear_step": (shape["HORIZON"] + 1) * shape["WIDTH"], "iterate": trials}
    counts |= {"iterate pose": shape["ROUNDS"], "iterate go_round": shape["ROUNDS"] - 1}
    counts |= dict.fromkeys(("iterate factor", "iterate accept", "iterate trust"), shape["PASSES"])
    counts["iterate try"] = trials
    if controller := values["controller"]:
        sizes, tables = [signal.size for signal in controller.signals], controller.tables
        words = sum(controller.sizes.values()) + _start_size(shape)
        # Its cost is affine in the count, and all its calls are on the longest path, so their mean will do.
        counts["keep_usable"] = max(-(-sum(sizes[1:]) // max(len(sizes) - 1, 1)), shape["INPUTS"])
        copied = max(*sizes, controller.sizes["inputs"])
        counts |= dict.fromkeys(
            ("step", "make_ready", "seal_state", "take_signals", "look_ahead", "choose_input"), copied
        )
        counts |= dict.fromkeys(("go_on", "correct", "first_covariance", "check_estimate"), tables.estimates)
        counts |= dict.fromkeys(("aim", "meet"), shape["BALANCES"])
        counts |= {
            "sum_state": max(words // 8 + 1, 7),
            "roll": max(tables.delay, 1),
            "take_readings": tables.sensors,
        }
    return counts


def _start_size(shape: dict[str, int]) -> int:
    """The reals in a start, with two for its last members."""
    records = (shape["HORIZON"] + 1) * shape["WIDTH"]
    return 2 * records + PANEL + max(shape["HORIZON"] * shape["ROWS"], 1) + max(shape["WATCHED"], 1) + 3


def plans_in(program: Program, starts: NDArray[Any]) -> tuple[Any, Any]:
    """Views of the last QP's plan and step, in starts that are rows of reals."""
    size, shape = (program.horizon + 1) * program.width, (len(starts), program.horizon + 1, program.width)
    return starts[:, :size].reshape(shape), starts[:, size + PANEL : 2 * size + PANEL].reshape(shape)
