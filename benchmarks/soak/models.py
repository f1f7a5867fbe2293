"""Trains each family's solver once, and keeps it."""

import warnings
from pathlib import Path

import warmqp as wq
from warmqp.problem.family import qp_of

from .case import Case, digest


def trained_model(name: str, case: Case, folder: Path) -> wq.Model:
    """Raises a WarmQPError if training refuses the family."""
    family = case.build()
    path = folder / f"{name}-{digest(qp_of(family), case.tol, dict(case.training))}.npz"
    if not path.exists():
        with warnings.catch_warnings(action="ignore", category=wq.WarmQPWarning):  # The table says more.
            wq.train(family, tol=case.tol, progress=False, **case.training).save(path)
    return wq.load(path)
