"""A dense affine map."""

from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array, Indices


@dataclass(frozen=True)
class Layer:
    """The map `weights @ x + bias`, applied along the last axis."""

    weights: Array
    bias: Array

    def __call__(self, x: Array) -> Array:
        return np.asarray(x @ self.weights.T + self.bias)

    def __getitem__(self, rows: Indices) -> "Layer":
        return Layer(self.weights[rows], self.bias[rows])
