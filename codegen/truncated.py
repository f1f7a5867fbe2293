"""Plans a solver in the truncated form."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..model.model import Model
from ..problem.qp import Affine
from ..solver.layer import Layer
from ..solver.method import Method
from ..solver.truncated.form import TruncatedForm
from ..solver.truncated.iteration import products
from ..solver.truncated.prices import TruncatedSizes, truncated_sizes
from .plan import Plan, pad
from .render import literal


def plan_truncated(plan: Plan, model: Model) -> dict[str, Any]:
    """Add the tables and buffers to `plan`, and return what the template needs besides."""
    method, form = model.method, model.method.form
    assert isinstance(form, TruncatedForm)
    sizes = truncated_sizes(model.qp, method)
    plan.buffer("theta", sizes.inputs + 2 * sizes.state + 1)
    plan.buffer("t", max(sizes.state, sizes.hidden, sizes.checked))
    for name in ("fall", "rise", "state"):
        plan.buffer(name, sizes.state)
    comment = "The outputs at the unconstrained optimum."
    _plan_map(plan, ("origin", "origin_offset"), form.origin, (sizes.outputs, sizes.inputs), comment)
    if form.check:
        comment = "The rows that the unconstrained optimum can break, scaled to hold within 1."
        _plan_map(plan, ("check", "check_offset"), form.check, (sizes.checked, sizes.inputs), comment)
    vectors = []
    if sizes.state:
        _plan_iterations(plan, method, form, sizes)
        for name, bound, absent in (("lower", form.lower, -np.inf), ("upper", form.upper, np.inf)):
            slope = sp.csr_array(pad(bound.slope.toarray(), sizes.state, model.qp.p))
            padded = Affine(pad(bound.offset, sizes.state, fill=absent), slope)
            vectors.append(plan.vector(name, padded, f"The rows' {name} bounds."))
    if sizes.hidden:
        _plan_network(plan, method, model.qp.p, sizes)
    shape = {
        "THETA": sizes.inputs,
        "STATE": sizes.state,
        "CHECKED": sizes.checked,
        "OUTPUT_ROWS": sizes.outputs,
        "PREDICTS": int(sizes.hidden > 0),
        "LARGEST_STATE": literal(form.limit, plan.dtype),
    }
    return {"shape": shape, "vectors": vectors, "hidden": sizes.hidden, "state_size": max(sizes.state, 1)}


def _plan_map(plan: Plan, names: tuple[str, str], layer: Layer, size: tuple[int, int], comment: str) -> None:
    plan.matrix(names[0], layer.weights, *size, comment, exact=True)
    plan.reals(names[1], pad(layer.bias, size[0]), "Its offset.")
    plan.multiply_adds += size[0] * size[1]


def _plan_iterations(plan: Plan, method: Method, form: TruncatedForm, sizes: TruncatedSizes) -> None:
    size, (W, closing), iterations = sizes.state, products(form, method.steps.rho), method.stopping.iterations
    comment = "The rows' values at the unconstrained optimum."
    _plan_map(plan, ("a0_map", "a0_offset"), form.unconstrained, (size, sizes.inputs), comment)
    plan.reals("gate", pad(form.gate, size), "How far each row's violation opens the gate.")
    plan.reals("gain", pad(method.predictor.gain, size), "Each row's first push.")
    plan.reals("carry", pad(form.carry, size), "The share of the last state that each row starts with.")
    plan.indices("later", pad(form.later.astype(np.float64), size), "The row that it takes that from.")
    if iterations:
        plan.matrix(
            "reflection", 2 * (W - np.eye(form.m)), size, size, "The linear solve: 2W - 2I.", exact=True
        )
        plan.reals("alpha", pad(method.steps.alpha, size), "Each row's relaxation.")
    plan.matrix("closing", closing, sizes.outputs, size, "From the state to the outputs.", exact=True)
    plan.multiply_adds += size * (4 + sizes.outputs + iterations * (size + 2))


def _plan_network(plan: Plan, method: Method, p: int, sizes: TruncatedSizes) -> None:
    (layer,), output = method.predictor.hidden, method.predictor.output
    parts = np.split(layer.weights, [p, p + output.bias.size], axis=1)
    widths = (sizes.inputs, sizes.state, sizes.state)
    weights = np.hstack([pad(part, len(part), width) for part, width in zip(parts, widths, strict=True)])
    comment = "The hidden layer, of the parameters, the pushes and the last state."
    _plan_map(plan, ("layer", "layer_bias"), Layer(weights, layer.bias), (sizes.hidden, sum(widths)), comment)
    # wq_rectify doubles what it passes on.
    halved = Layer(output.weights / 2, output.bias)
    _plan_map(
        plan, ("start", "start_bias"), halved, (sizes.state, sizes.hidden), "The warm start's last layer."
    )
