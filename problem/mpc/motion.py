"""One step of an MPC family's own model."""

from collections.abc import Collection, Mapping

import numpy as np

from ..arrays import Array
from ..qp import ParametricQP


def next_state(qp: ParametricQP, x: Array, u: Array, given: Mapping[str, Array]) -> Array:
    """`given` holds parameters by name, of which those of the model are read. A missing load is zero.

    All may have the same leading axes. A parameter with a row for each step acts by its first.
    """
    assert qp.plant
    lead, moved = x.shape[:-1], np.zeros(x.shape)

    def theta_of(known: Collection[str]) -> Array:
        parts = (given[p.name] if p.name in known else np.zeros(lead + p.shape) for p in qp.parameters)
        return np.concatenate([part.reshape(*lead, -1) for part in parts], axis=-1)

    if program := qp.nonlinear:
        return program.moved(program.first_arrays(theta_of(given), x, u))
    for name, fixed, signal in (("A", qp.plant.A, x), ("B", qp.plant.B, u)):
        matrix = given[name].reshape(*lead, -1, *fixed.shape)[..., 0, :, :] if name in given else fixed
        moved += np.einsum("...ij,...j->...i", matrix, signal)
    # The first rows are the first step's dynamics. With no x0, their bound is the rest of that step.
    rest = qp.l(theta_of(given.keys() & {"A", "B", "d", "load"}))
    return np.asarray(moved + rest[..., : x.shape[-1]])
