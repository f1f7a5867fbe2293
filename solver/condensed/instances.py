"""A batch of instances, condensed and whitened in float64."""

from dataclasses import dataclass

import numpy as np

from ...problem.arrays import Array
from .elimination import Elimination
from .programs import programs_of

_NO_CURVATURE = 1e-60
"""Stands for a zero on the diagonal. Products of its inverse do not overflow."""
_FLAT = 1e-14
"""Of the scaled Hessian's eigenvalues, the least that is not rounding."""


@dataclass(frozen=True)
class Whitened:
    """Each is `min v'v/2` with `lower <= M v <= upper`, about its unconstrained optimum.

    origin, basis: the outputs are `origin + basis @ v`. spreads: how far a unit of v can move each variable.
    leverage: how the outputs depend on the variables. growth: as wq_cholesky.h estimates it.
    diagonal: of H.
    """

    M: Array
    lower: Array
    upper: Array
    origin: Array
    basis: Array
    spreads: Array
    leverage: Array
    growth: Array
    diagonal: Array


def whiten(order: Elimination, theta: Array) -> Whitened:
    programs, count, n, m, outputs = programs_of(order), len(theta), order.n, order.m, order.outputs.size
    matrices = programs.whole.run(count, {"H": n * n, "C": m * n}, theta=theta)
    H, C = np.nan_to_num(matrices["H"]).reshape(count, n, n), matrices["C"].reshape(count, m, n)
    vectors = programs.vectors.run(
        count, {"gradient": n, "lower": m, "upper": m, "outputs": outputs}, theta=theta
    )
    vectors["lower"][:, order.two_sided :] = -np.inf
    moves = [programs.moves.run(count, {"moves": outputs}, theta=theta, step=unit) for unit in np.eye(n)]
    leverage = np.stack([each["moves"] for each in moves], axis=-1)
    scale = (np.abs(np.einsum("bii->bi", H)) + _NO_CURVATURE) ** -0.5
    curvatures, directions = np.linalg.eigh(np.nan_to_num(H * scale[:, None] * scale[..., None]))
    curvatures = np.maximum(curvatures, _FLAT)
    root = scale[..., None] * directions * curvatures[:, None] ** -0.5
    optimum = -np.einsum("bij,bj->bi", root, np.einsum("bji,bj->bi", root, vectors["gradient"]))
    values = np.einsum("bij,bj->bi", C, optimum)
    return Whitened(
        M=C @ root,
        lower=np.minimum(vectors["lower"], vectors["upper"]) - values,
        upper=vectors["upper"] - values,
        origin=vectors["outputs"] + np.einsum("bij,bj->bi", leverage, optimum),
        basis=leverage @ root,
        spreads=np.linalg.norm(root, axis=-1),
        leverage=leverage,
        growth=(1 / curvatures).sum(axis=1),
        diagonal=scale**-2,
    )
