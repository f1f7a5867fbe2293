"""Plans the warm start."""

from dataclasses import dataclass

import numpy as np

from ..solver.method import Predictor
from ..solver.padding import padded
from .plan import Plan, pad


@dataclass(frozen=True)
class LayerCall:
    """Reads `columns` of the features from `source`, and writes `rows` of them from `target`."""

    name: str
    rows: int
    columns: int
    source: int
    target: int


@dataclass(frozen=True)
class Network:
    """picked: how many parameters it reads, if that is not all."""

    hidden: tuple[LayerCall, ...]
    output: LayerCall
    nudges: bool
    picked: int


def plan_network(plan: Plan, predictor: Predictor, p: int, state: int) -> Network:
    """The features are the clamped parameters, then the hidden layers from last to first.

    That puts the two inputs of the output layer side by side.
    """
    picks, widths = predictor.inputs(p), [padded(width, 4) for width in predictor.widths]
    inputs, picked = padded(picks.size, 2), picks.size * (picks.size < p)
    plan.buffer("features", max(inputs + sum(widths), padded(p, 2)))
    if picked:
        plan.indices("picks", picks, "The parameters that the warm start reads.")
    calls: list[LayerCall] = []
    for k, layer in enumerate(predictor.hidden):
        source, columns = (calls[-1].target, calls[-1].rows) if calls else (0, inputs)
        calls.append(LayerCall(f"layer{k}", widths[k], columns, source, inputs + sum(widths[k + 1 :])))
        # wq_rectify doubles what it passes on.
        weights = layer.weights / 2 if k else layer.weights[:, picks]
        plan.matrix(f"layer{k}", weights, widths[k], columns, "A hidden layer.")
        plan.reals(f"layer{k}_bias", pad(layer.bias, widths[k]), "Its bias.")
    direct, last = np.split(predictor.output.weights, [p * predictor.direct], axis=1)
    direct = pad(direct[:, picks] if predictor.direct else direct, state, inputs * predictor.direct)
    weights = np.hstack([direct, pad(last / 2, state, widths[-1] if widths else 0)])
    output = LayerCall("start", state, weights.shape[1], 0 if predictor.direct else inputs, 0)
    if output.columns:
        plan.matrix("start", weights, state, output.columns, "The warm start's last layer.")
    plan.reals("start_bias", pad(predictor.output.bias, state), "The warm start's bias.")
    nudges = bool(predictor.gain.any())
    if nudges:
        plan.reals("gain", pad(predictor.gain, padded(predictor.gain.size, 4)), "Each row's first push.")
    plan.multiply_adds += sum(call.rows * call.columns for call in (*calls, output)) + nudges * state
    return Network(tuple(calls), output, nudges, picked)
