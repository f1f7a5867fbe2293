"""Measuring a family's scales, which makes its stagewise form."""

from dataclasses import replace

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import InputError
from ...problem.feasibility import conflicting_rows
from ...problem.qp import ParametricQP
from ...problem.single_stage import single_stage
from ...problem.stages import ONE, Stages, blocks_of
from .data import Matrices, evaluate
from .form import StagewiseForm, row_lengths
from .riccati import Factor, factor

_LEAST_VARIANCE = 1e-6
"""As a share of the row's largest. A row that the inputs cannot reach at some stage has none there."""
_SINGULAR = 1e-11
"""A pivot that is this share of its variable's curvature is rounding."""


def stagewise_form(qp: ParametricQP, theta: Array, optima: Array) -> StagewiseForm:
    """From a few feasible instances and their solutions. Refuses a family that the form cannot hold."""
    stages = _with_a_row(qp.stages() if qp.stages else single_stage(qp))
    data, vectors = evaluate(stages, theta)
    lengths = (data.G**2).sum(axis=2)
    # With no stages the equalities are rows, and the cost may be flat across them.
    pinned = (vectors.lower == vectors.upper) & (lengths > 0) & (stages.count == 1)
    weights = np.where(pinned, (np.abs(data.H).max() or 1.0) / np.where(pinned, lengths, 1.0), 0.0)
    with np.errstate(all="ignore"):
        factored = factor(data, weights)
        curves = factored.inverses * factored.diagonal[stages.states :]
    if not ((curves > 0) & (curves < 1 / _SINGULAR)).all():
        raise InputError(
            "The stagewise form needs a cost that curves along every input, and this one is flat along some. "
            "Give each input a weight, or leave out form=."
        )
    covariance = _covariances(data, factored)
    of_rows = np.median(np.einsum("trib,tijb,trjb->trb", data.G, covariance, data.G, optimize=True), axis=-1)
    variances = np.median(np.einsum("tiib->tib", covariance), axis=-1).max(axis=0)
    largest = of_rows.max(axis=0)
    of_rows = np.maximum(of_rows, np.where(largest > 0, _LEAST_VARIANCE * largest, 1.0))
    # The inputs come first among the variables.
    count = stages.inputs if qp.stages is None else qp.outputs[0].indices.max() + 1
    sizes = np.abs(optima[:, :count]).reshape(-1, stages.inputs).max(axis=0)
    return StagewiseForm(
        stages=stages,
        norms=of_rows**-0.5,
        lengths=row_lengths(data.G, variances).mean(axis=-1),
        variances=variances,
        sizes=np.maximum(sizes, np.sqrt(variances[stages.states :])),
        can_conflict=bool(conflicting_rows(qp).any()),
        head=stages.count,
        iterated=np.ones(stages.rows, bool),
    )


def _with_a_row(stages: Stages) -> Stages:
    """C has no empty arrays, so a problem with no rows gets one that bounds nothing."""
    if stages.rows:
        return stages
    rows = (np.eye(1, stages.size, stages.states), np.array([-np.inf]), np.array([np.inf]))
    G, lower, upper = (blocks_of([{(ONE, ONE): row}] * stages.count, row.shape) for row in rows)
    return replace(stages, G=G, lower=lower, upper=upper, quadratic=np.zeros(1), linear=np.full(1, np.inf))


def _covariances(data: Matrices, factored: Factor) -> Array:
    """Each stage's block of the inverse Hessian."""
    count, states, size, _ = data.F.shape
    blocks = np.zeros((count, size, size, factored.gains.shape[-1]))
    for t, block in enumerate(blocks):
        block[:states, :states] = np.einsum("ikb,klb,jlb->ijb", data.F[t], blocks[t - 1] * (t > 0), data.F[t])
        for j in range(states, size):
            gain = factored.gains[t, j - states, :j]
            block[j, :j] = block[:j, j] = -np.einsum("ikb,kb->ib", block[:j, :j], gain)
            block[j, j] = factored.inverses[t, j - states] - (gain * block[j, :j]).sum(axis=0)
    return blocks
