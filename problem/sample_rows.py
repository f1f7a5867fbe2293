"""Reading the user's samples of the parameters, for training and for validation alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Array, finite_array
from .errors import InputError
from .qp import ParametricQP


def completed(
    qp: ParametricQP,
    values: Mapping[str, Any],
    rng: np.random.Generator,
    count: int | None,
    what: str = "samples",
) -> Array:
    """theta from the given parameters' rows, with the others drawn from their boxes."""
    known = {parameter.name: parameter for parameter in qp.parameters}
    arrays = {}
    for name, value in values.items():
        if name not in known:
            raise InputError(f"{what} has {name!r}, which is no parameter. They are: {', '.join(known)}.")
        array, parameter = finite_array(value, f"{what}[{name!r}]"), known[name]
        flat = array.shape[1:] == (parameter.size,) or (array.ndim == 1 and parameter.size == 1)
        if array.ndim == 0 or not (flat or array.shape[1:] == parameter.shape):
            raise InputError(
                f"{what}[{name!r}] has shape {array.shape}. "
                f"Give one row of shape {parameter.shape} for each sample."
            )
        count = len(array) if count is None else count
        if len(array) != count:
            raise InputError(f"{what}[{name!r}] has {len(array)} rows, where {count} were expected.")
        arrays[name] = array.reshape(count, *parameter.shape)
    return qp.pack(qp.named_parameters(rng.uniform(qp.low, qp.high, (count or 0, qp.p))) | arrays)[0]
