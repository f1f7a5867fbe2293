"""One picture of the instructions that each solver takes from cold."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from .measure import OURS, Row
from .samples import COLD

_ACCURATE_SHARE = 0.98


def write_plot(rows: Sequence[Row], file: Path) -> None:
    rows = [row for row in rows if row.scenario == COLD]
    families = list(dict.fromkeys(row.family for row in rows))
    solvers = list(dict.fromkeys(row.solver for row in rows))
    figure = Figure(figsize=(8, 1.3 + 0.17 * len(families) * (len(solvers) + 1)), layout="constrained")
    axes = figure.add_subplot(xscale="log")
    for row in rows:
        assert row.mean is not None and row.worst is not None
        k = solvers.index(row.solver)
        y = families.index(row.family) + (k - (len(solvers) - 1) / 2) / (len(solvers) + 1)
        name = row.solver if row.within_tol_of_optimum is None else f"{row.solver}, to its own limit"
        axes.plot(
            [row.mean, row.worst],
            [y, y],
            "o-",
            color=f"C{k}",
            markevery=[0],
            linewidth=3 if row.solver == OURS else 1.5,
            label=name if row.family == families[0] else None,
        )
        if row.within_tol < _ACCURATE_SHARE:
            axes.text(1.1 * row.worst, y, f"{row.within_tol:.0%} within tol", fontsize=7, va="center")
    axes.set_yticks(range(len(families)), families)
    axes.set_ylim(len(families) - 0.5, -0.5)
    axes.hlines(
        [k + 0.5 for k in range(len(families) - 1)], 0, 1, "0.8", transform=axes.get_yaxis_transform()
    )
    axes.set_xlabel("Cortex-M4F instructions from cold: mean (dot) to searched worst")
    axes.grid(axis="x", color="0.9")
    figure.legend(loc="outside upper center", ncols=len(solvers), frameon=False, columnspacing=1)
    # Text stays text, and the same figures give the same bytes.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": OURS}):
        figure.savefig(file, metadata={"Date": None, "Creator": None})
