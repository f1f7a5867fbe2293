"""One family of the soak test, with how it is trained and drawn from."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import warmqp as wq
from warmqp.problem.qp import ParametricQP

ANY_FORM: Mapping[str, Any] = {"iterations": 2, "hidden": (8,)}
"""Fixed settings, which train in seconds. The status must be true however well the start is learned."""
DENSE: Mapping[str, Any] = {**ANY_FORM, "form": "dense"}
STAGEWISE: Mapping[str, Any] = {**DENSE, "form": "stagewise"}
CONDENSED: Mapping[str, Any] = {**DENSE, "form": "condensed"}
UNLEARNED: dict[str, Any] = {"form": "condensed"}
"""Left to itself, the search gives a small family no iterations, and the quick check where that can pass."""
LEAST_CAP: Mapping[str, Any] = {"iterations": 3, "hidden": (8,), "max_instructions": "least"}
SPARSE: Mapping[str, Any] = {"hidden": (), "form": "sparse"}
"""Only the search can tell how many iterations reach the tolerance."""


@dataclass(frozen=True)
class Case:
    """feasible: by construction, at any parameters.

    share: of the instances that a cheap family gets. Smaller where the reference is dear.
    floors: the least value of each named parameter at which the problem still makes sense, such as a weight.
    """

    build: Callable[[], wq.Family]
    tol: float = 1e-3
    feasible: bool = False
    share: float = 1.0
    training: Mapping[str, Any] = field(default_factory=lambda: DENSE)
    floors: Mapping[str, float] = field(default_factory=dict)


def digest(qp: ParametricQP, *settings: object) -> str:
    """A key for a cache, which changes with any of the family's data and of these settings."""
    arrays: list[Any] = [qp.low, qp.high, qp.output_indices, qp.P.rows, qp.P.cols, qp.A.rows, qp.A.cols]
    for vector in (qp.P.values, qp.q, qp.A.values, qp.l, qp.u):
        arrays += [vector.offset, vector.slope.toarray()]
    data = b"".join(np.asarray(array, float).tobytes() for array in arrays)
    return hashlib.sha256(data + repr(settings).encode()).hexdigest()[:12]
