"""Plans a solver in the stagewise form."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.model import Model
from ..problem.arrays import UNBOUNDED, Array
from ..problem.stages import ONE, Blocks
from ..solver.constants import threshold
from ..solver.padding import padded
from ..solver.polish import HORIZON, output_tolerances
from ..solver.stagewise.form import StagewiseForm
from ..solver.stagewise.layout import Layout, is_copied, is_exact, is_gathered
from ..solver.stagewise.prices import stage_arithmetic
from .network import plan_network
from .plan import EXTENDED_MULTIPLY_ADDS, SOFTNESS_COMMENT, Plan
from .render import literal


@dataclass(frozen=True)
class Part:
    """One of the stages' arrays. terms: how many depend on theta. copied: they take no rounding.

    gathered: each entry is a parameter, zero or one.
    """

    name: str
    size: int
    terms: int
    copied: bool
    exact: bool
    gathered: bool


def plan_stagewise(plan: Plan, model: Model) -> dict[str, Any]:
    """Add the tables and buffers to `plan`, and return what the templates need besides."""
    form, method, qp = model.method.form, model.method, model.qp
    assert isinstance(form, StagewiseForm)
    stages, layout, size = form.stages, Layout(form, method.compact), int(form.early.sum())
    plan.two_parts = True
    plan.buffer("theta", qp.p + 2)
    parts = [_plan_part(plan, name, blocks, qp.p) for name, blocks in layout.parts.items()]
    starts = [blocks.which * blocks.offset[0].size for blocks in layout.parts.values()]
    plan.indices("starts", np.column_stack(starts), "For each stage, where its block is in each of those.")
    plan.reals("norms", form.norms, "For each stage and row, one over how far a unit force moves it, rooted.")
    if stages.G.slopes.size:
        plan.reals("lengths", form.lengths, "The rows' usual lengths.")
        plan.reals("spreads", np.sqrt(form.variances), "What each variable counts for in those.")
        plan.buffer("norms", form.norms.size)
    if stages.weights is not None and stages.weights.size:
        plan.indices("weights", stages.weights, "The parameters that are weights of the cost.")
    network = plan_network(plan, method.predictor, qp.p, padded(size, 4))
    plan.reals("rho", method.steps.rho * form.norms[form.early] ** 2, "The step sizes.")
    if model.iterations > 1:
        plan.reals("alpha", method.steps.alpha, "The relaxation.")
    if method.softness.size:
        plan.reals("softness", method.softness, SOFTNESS_COMMENT)
    places = np.column_stack(np.divmod(stages.outputs, stages.size))
    plan.indices("output_places", places, "Each output's stage and place.")
    plan.buffer("state", padded(size, 4))
    plan.buffer("stages", stages.count * layout.stage_size)
    softened = bool(method.softness.size) * (2 + int(threshold("SOFTENED_STEPS")))
    steps = stages.count * (model.iterations + 2 + method.stopping.finish_steps + softened)
    plain, extended, divisions = stage_arithmetic(form)
    plan.multiply_adds += steps * (plain + EXTENDED_MULTIPLY_ADDS * extended)
    plan.divisions += steps * divisions
    tolerances = output_tolerances(qp, model.tolerance, unique=model.unique)
    return {
        "finish_step_words": "the Newton steps of the finish",
        "vectors": [],
        "parts": parts,
        "stages": stages,
        "network": network,
        "state_size": size,
        "shape": _shape(layout, parts, tolerances, plan.dtype) | _choices(model, layout),
    }


def _choices(model: Model, layout: Layout) -> dict[str, int]:
    """The macros of wq_shape.h that only the driver reads."""
    stages = layout.form.stages
    bounds_vary = stages.lower.slopes.size + stages.upper.slopes.size > 0
    return {
        "MAX_STEPS": model.method.stopping.finish_steps,
        "WEIGHTS": 0 if stages.weights is None else stages.weights.size,
        "TESTS_CONVEXITY": int(stages.weights is None),
        "ROWS_VARY": int(stages.G.slopes.size > 0),
        "BOUNDS_CAN_CROSS": int(model.qp.bounds_can_cross),
        "PRICED_CAN_CROSS": int(layout.has_linear_prices and bounds_vary),
    }


def _plan_part(plan: Plan, name: str, blocks: Blocks, p: int) -> Part:
    copied, exact, gathered = is_copied(blocks), is_exact(blocks, plan.dtype), is_gathered(blocks)
    part = Part(name, blocks.offset.size, blocks.slopes.size, copied, exact, gathered)
    if gathered:
        picks = np.where(blocks.offset.ravel() == 0, p, p + 1)
        picks[blocks.places[:, 0]] = blocks.places[:, 1]
        plan.indices(name, picks, f"For the stages' {name}, the parameter that each entry is.")
        plan.buffer(name, part.size)
        return part
    plan.reals(name, blocks.offset, f"The stages' {name}, with equal blocks kept once.", split=not exact)
    if part.terms:
        places = blocks.places[:, :2] if copied else np.where(blocks.places == ONE, p, blocks.places)
        plan.reals(f"{name}_slopes", blocks.slopes, "How they depend on the parameters.", split=not copied)
        plan.indices(f"{name}_places", places, "Each slope's entry, and its parameters.")
        for buffer in [name] if copied else [name, f"{name}_low"]:
            plan.buffer(buffer, part.size)
        plan.multiply_adds += part.terms * (1 if copied else 2 * EXTENDED_MULTIPLY_ADDS)
    return part


def _shape(layout: Layout, parts: list[Part], tolerances: Array, dtype: str) -> dict[str, object]:
    """The macros of wq_shape.h that the kernels read."""
    form, stages = layout.form, layout.form.stages
    radius, moves = form.accuracy(tolerances)
    linear = np.minimum(stages.linear, UNBOUNDED)
    rests = np.where(layout.has_rest, np.cumsum(layout.has_rest) - 1, -1)
    slots = np.where(form.iterated, np.cumsum(form.iterated) - 1, -1)
    linear_low = np.where(linear < UNBOUNDED, linear - linear.astype(dtype), 0.0)

    def braced(items: Iterable[Any]) -> str:
        words = (literal(item, dtype) if isinstance(item, float) else str(item) for item in items)
        return f"{{ {', '.join(words)} }}"

    def records(*columns: Any) -> str:
        return braced(map(braced, zip(*(np.asarray(column).tolist() for column in columns), strict=True)))

    def shapes(blocks: Blocks) -> str:
        ones = ((blocks.offset == 1) & ~blocks.varying).all(axis=0)
        powers = 2 ** np.arange(stages.size)
        return records(*([f"0x{bits:X}U" for bits in mask @ powers] for mask in (blocks.pattern, ones)))

    return {
        "STAGES": stages.count,
        "HEAD": form.head,
        "STATES": stages.states,
        "INPUTS": stages.inputs,
        "ROWS": stages.rows,
        "ITERATED": int(form.iterated.sum()),
        "RESTS": int(layout.has_rest.sum()),
        "LINEAR_PRICES": int(layout.has_linear_prices),
        "COST_VARIES": int(stages.H.slopes.size > 0),
        "CAN_CONFLICT": int(form.can_conflict),
        "UNROLL_STAGE": int(layout.unrolls_stage),
        "UNROLL_ROWS": int(layout.unrolls_rows),
        "INEXACT_PARTS": f"0x{sum(2**k for k, part in enumerate(parts) if not part.exact):X}U",
        "RADIUS": literal(radius, dtype),
        "DYNAMICS_SHAPES": shapes(stages.F),
        "COST_SHAPES": shapes(stages.H),
        "ROW_SHAPES": shapes(stages.G),
        "ROW_KINDS": records(form.pivots, rests, slots, stages.quadratic, linear, linear_low),
        "INPUT_KINDS": records(layout.bounds, form.holders, 1 / moves[stages.states :], HORIZON * form.sizes),
        "SHOWS_STATES": int(form.shows_states),
        "STATES_PER_TOL": braced((1 / moves[: stages.states]).tolist()),
        "VARIANCES": braced(form.variances.tolist()),
    }
