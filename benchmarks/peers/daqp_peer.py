"""DAQP, a dual active-set solver, on a static workspace whose least-distance form is computed offline."""

from functools import cache

import numpy as np
from families import Benchmark

from .forms import condensed_form
from .packages import source_tree
from .program import Peer, Program, Settings, ladder, wrapper_files

SINGLE_PRECISION, NO_SOFT_WEIGHTS = "#define DAQP_SINGLE_PRECISION\n", "#define DAQP_NO_SOFT_WEIGHTS\n"


@cache
def library(defines: str, *more: str) -> dict[str, str]:
    """The core method's sources and `more`, with the headers. Each begins with `defines`."""
    root = source_tree("daqp") / "csrc"
    sources = [root / "src" / name for name in ("daqp.c", "auxiliary.c", "factorization.c", *more)]
    return {file.name: defines + file.read_text() for file in [*sources, *sorted(root.glob("include/*.h"))]}


def _program(benchmark: Benchmark, settings: Settings) -> Program:
    form = condensed_form(benchmark)
    n = len(form.P)
    # With P = R'R and x = x_free + R^-1 w, the problem is the least |w| that meets the rows.
    M = form.A @ np.triu(np.linalg.inv(np.linalg.cholesky(form.P).T))
    free_rows = form.S - form.A @ np.linalg.solve(form.P, form.F)
    norms = np.linalg.norm(M, axis=1)
    M /= norms[:, None]
    files = wrapper_files(
        benchmark,
        settings,
        "daqp_wrapper.c",
        rows=len(M),
        Rinv=M[np.triu_indices(n)],
        M=M[n:],
        free_rows=free_rows / norms[:, None],
        lower=form.l / norms,
        upper=form.u / norms,
        norms=norms[:n],
    )
    return Program(files, library(SINGLE_PRECISION + NO_SOFT_WEIGHTS))


DAQP = Peer(
    label="DAQP",
    program=_program,
    grid={"tolerance": ladder(-7, -1), "sing_tol": (3.7e-11, 1e-8, 1e-7, 1e-6, 1e-5)},
    starts=({"tolerance": 1e-5, "sing_tol": 1e-7},),
    own_flags=("-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"),
)
