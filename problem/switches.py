"""Parameters that switch something off at an end of their range, as a limit of zero does.

The feasible set may then have no interior. Real parameters sit there for long, and uniform draws never do.
"""

import numpy as np

from .arrays import Array, Mask
from .qp import ParametricQP


def switches(qp: ParametricQP) -> Mask:
    """The entries of theta that only loosen bounds.

    Also those whose range ends at zero, if they set an equality or how far apart two bounds are.
    """
    slopes = qp.u.slope - qp.l.slope, qp.u.slope[np.flatnonzero(qp.equalities)]
    in_bounds = abs(slopes[0]).sum(axis=0) + abs(slopes[1]).sum(axis=0) > 0
    return np.asarray(((qp.loose != 0) | in_bounds & (qp.low * qp.high == 0)) & (qp.high > qp.low))


def switched(qp: ParametricQP, theta: Array, which: Mask, rng: np.random.Generator) -> Array:
    """These instances, with all or many of the entries `which` at an end of the box. None if there are none.

    A parameter's entries are all at one end as often as they are mixed.
    """
    theta = theta[: len(theta) * which.any()]
    owner = np.repeat(np.arange(len(qp.parameters)), [parameter.size for parameter in qp.parameters])
    shape = len(theta), len(qp.parameters)
    at_low = np.clip(rng.uniform(-0.5, 1.5, shape), 0, 1)[:, owner]
    moved = which & (rng.random(theta.shape) < rng.uniform(0.3, 2, shape)[:, owner])
    return np.where(moved, np.where(rng.random(theta.shape) < at_low, qp.low, qp.high), theta)
