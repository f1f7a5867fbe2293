"""The sizes that the C's springs and thresholds are set by, from the QPs about some plans."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...problem.arrays import Array
from ...problem.nonlinear.integrator import Integrator
from ...problem.nonlinear.program import Program
from ...solver.nonlinear.form import Scales
from ...solver.nonlinear.tangent import Tangent

_FIRMNESS = 1000.0
"""A hard row's spring, over the stiffness that the cost has along it. A pass then gains three digits of its
multiplier, and loses as many of float32's seven."""
_LEAST_SHARE = 1e-3
"""The inputs hardly move some rows at the first stages. None is taken to give less than this share of the
most."""
_CURVATURE = 1e-9


def scales_of(program: Program, integrator: Integrator, theta: Array, plans: Array) -> Scales:
    # A row such as u^2 has no slope at rest.
    nx, count, plans = program.states, program.row_count, plans.copy()
    low, high, *_ = np.split(program.limits(program.arrays(theta, plans)), 4, axis=-1)
    shakes = np.random.default_rng(0).uniform(-0.5, 0.5, low.shape) * program.spans[nx:]
    plans[:, 1:, nx:] = np.clip(plans[:, 1:, nx:] + shakes, low, high)
    found = [Tangent(program, integrator, *each) for each in zip(theta, plans, strict=True)]
    usable = [_compliances(program, tangent) for tangent in found if tangent.is_finite]
    if not usable:
        return Scales(np.ones((program.horizon, count)), np.ones(count), program.spans[nx:] ** -2.0)
    gives, sizes = (np.median(part, axis=0) for part in zip(*usable, strict=True))
    rows, inputs = gives[:, :count], gives[:, count:]
    sizes = np.where(sizes > 0, sizes, 1.0)
    # A row that no input moved is given the stiffness that the inputs have, for a like share of its range.
    usual = sizes**2 * (inputs / program.spans[nx:] ** 2).min()
    rows = np.maximum(rows, _LEAST_SHARE * np.maximum(rows.max(axis=0, initial=0.0), 1e-6 * usual))
    return Scales(_FIRMNESS / rows, sizes, 1 / np.median(inputs, axis=0))


def _compliances(program: Program, tangent: Tangent) -> tuple[Array, Array]:
    """How far a unit of force moves each row and each input, at each stage, and the range of each row."""
    hessian, dynamics, stages = tangent.hessian, tangent.dynamics, program.horizon
    ridge = _CURVATURE * max(float(hessian.diagonal().max()), 1e-30) * sp.eye_array(hessian.shape[0])
    factor = splu(sp.block_array([[hessian + ridge, dynamics.T], [dynamics, None]], format="csc"))
    gives = []
    for rows in (tangent.rows.toarray(), tangent.inputs.toarray()):
        moves = factor.solve(np.vstack([rows.T, np.zeros((dynamics.shape[0], len(rows)))]))
        gives.append(
            np.abs(np.einsum("ij,ji->i", rows, moves[: rows.shape[1]])).reshape(stages, len(rows) // stages)
        )
    sizes = np.abs(tangent.rows.toarray()).max(axis=1, initial=0.0).reshape(stages, program.row_count)
    return np.hstack(gives), sizes.max(axis=0)
