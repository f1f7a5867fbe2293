"""Holding a nonlinear controller's plant, its derivatives and its first plan to Python's, through cffi."""

import contextlib
from dataclasses import replace

import numpy as np

from ...codegen.manifest import Folder
from ...codegen.nonlinear.plan import plans_in
from ...problem.arrays import Array
from ...solver.nonlinear.form import first_plan, form_of, program_of
from ...solver.precision import PRECISIONS
from ..targets.planner import Planner, Settings
from .comparison import failures_of
from .edges import rounded

_ROUNDINGS = 200
"""The C may be this many times as far from Python as Python in float32 is, in proportion to its type."""
_TAME = 1e6


def check_motion(folder: Folder, theta: Array, rng: np.random.Generator) -> tuple[float, dict[str, str]]:
    """Returns the largest error of a change or a derivative, as a share of its size in spans, and any
    failures.
    """
    model, dtype = folder.model, folder.dtype
    qp, program, nx = model.qp, program_of(model.qp), program_of(model.qp).states
    guessed, spans = first_plan(qp, model.method.predictor, theta), program.spans
    states, inputs = (
        guessed[np.arange(len(theta)), rng.integers(first, program.horizon + 1, size=len(theta))]
        for first in (0, 1)
    )
    records = rounded(np.hstack([states[:, :nx], inputs[:, nx:]]), dtype)
    files = {path.removeprefix("src/"): (folder.path / path).read_bytes() for path in folder.digests}
    with contextlib.closing(Planner(qp, folder.name, dtype, files)) as planner:
        changes, slopes = planner.motion(theta, records)
        starts = planner.new_starts(len(theta))
        planner.solve(replace(Settings.of(model.method), rounds=1, passes=1), theta, starts)

    def scaled(change: Array, jacobian: Array) -> Array:
        return np.concatenate([change[..., None], jacobian * spans], axis=-1) / spans[:nx, None]

    arrays = program.first_arrays(theta, *np.split(records, [nx], axis=1))
    integrator = form_of(model.method).integrator
    with np.errstate(all="ignore"):
        exact, coarse = (
            scaled(*program.changed([a.astype(each) for a in arrays], integrator)) for each in ("f8", "f4")
        )
        sizes = np.maximum(np.abs(exact).max(axis=(1, 2)), 1.0)
        found = np.array([scaled(changes[:, k], slopes) for k in (0, 1)])
        errors, felt = (np.abs(each - exact).max(axis=(0, 2, 3)) / sizes for each in (found, coarse[None]))
    known = (sizes < _TAME) & np.isfinite(felt)
    eps, felt = PRECISIONS[dtype].eps, felt / PRECISIONS["float32"].eps
    allowed = _ROUNDINGS * eps * (1 + felt + (np.median(felt[known]) if known.any() else 0.0))
    drift = np.abs(plans_in(program, starts)[0] - guessed) / (np.abs(guessed) + spans)
    moves_wrongly, starts_wrongly = known & ~(errors <= allowed), ~(drift <= 1e4 * eps).all(axis=(1, 2))
    checks = {
        "dynamics": (moves_wrongly, "the C's dynamics or their derivatives differ from Python's"),
        "warm_start": (starts_wrongly, "the C's first plan differs from Python's"),
    }
    return float(errors[known].max(initial=0.0)), failures_of(checks, len(theta), "instances")
