"""The figures of the HTML report."""

import base64
import io
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from ...model.model import Model
from ...solver.result import UNITS
from ..chart_style import BLUE, GREY, ORANGE, RED, dress, new_figure
from ..validation.findings import Report

_BINS = 40
_GRADES = {
    "mean_cost": "Extra cost, mean run",
    "worst_cost": "Extra cost, worst run",
    "violation": "Violation",
}
_MOST_PERCENT = 1000


def embedded(figure: Figure) -> str:
    """The figure as an address that holds it, with the same text for the same figure."""
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "warmqp", "svg.fonttype": "path"}):
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}"


def tradeoff_chart(model: Model) -> Figure | None:
    """Each controller that training tried, against its cap."""
    if not (tradeoff := model.record.tradeoff):
        return None
    figure, tried = new_figure(3.2), [grade for grade in tradeoff.tried if grade != tradeoff.clipped]
    groups = (
        ([grade for grade in tried if grade.is_good], "good", "o", BLUE, 20),
        ([grade for grade in tried if not grade.is_good], "not good", "x", GREY, 20),
        ([tradeoff.clipped] if tradeoff.clipped else [], "clipped LQR", "s", ORANGE, 40),
        ([tradeoff.chosen], "chosen", "*", RED, 130),
    )
    panels = zip(figure.subplots(1, 3), _GRADES.items(), tradeoff.chosen.limits, strict=False)
    for axes, (name, title), limit in panels:
        for grades, label, marker, colour, size in groups:
            if grades:
                shares = np.clip([100 * getattr(grade, name) for grade in grades], 0, _MOST_PERCENT)
                axes.scatter(
                    [grade.cap for grade in grades], shares, size, colour, marker=marker, label=label
                )
        axes.axhline(100 * limit, color=RED, linewidth=1, label="the limit")
        dress(axes, title).set(xscale="log", xlabel="cap, instructions")
        axes.set_yscale("symlog", linthresh=100 * limit)
        axes.set_ylim(-10 * limit, 2 * max(axes.get_ylim()[1], 100 * limit))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set(major_formatter=EngFormatter(sep=""), minor_formatter=NullFormatter())
        axes.yaxis.set_major_formatter("{x:,.0f}%")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=9)
    return figure


def convergence_chart(model: Model) -> Figure | None:
    if not model.record.curves:
        return None
    figure = new_figure(3.3)
    axes = dress(figure.add_subplot(), "Largest error in the outputs")
    floor = model.tolerance.least / 1000
    for curve in model.record.curves:
        colour, done = GREY if curve.label == "no learning" else BLUE, 1 + np.arange(curve.median.size)
        lines = (curve.median, "-", "median"), (curve.worst_percent, "--", "99th percentile")
        for errors, style, which in lines:
            axes.semilogy(done, errors.clip(floor), style, color=colour, label=f"{curve.label}, {which}")
    axes.axhline(model.tolerance.least, color=RED, linewidth=1, label="tol")
    if model.iterations <= model.record.curves[0].median.size:
        ending = "the finish takes over" if model.method.finishes else "the last iteration"
        axes.axvline(model.iterations, color=ORANGE, linewidth=1, label=ending)
    axes.set(xlabel="iterations", ylim=(floor / 2, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    return figure


def error_chart(report: Report) -> Figure | None:
    found, tol = report._instances, report._least_tol
    if not report.feasible:
        return None
    figure = new_figure(2.5)
    panels = (
        (f"Against OSQP ({report.tol_bounds})", found.errors[found.feasible]),
        (f"{report.dtype} C against the float64 reference", found.gaps[found.both_solved]),
    )
    if report.dynamics_error is not None:
        panels = (
            ("Against the last QP's optimum", panels[0][1]),
            ('The same, where "solved"', found.errors[found.feasible & found.solved]),
        )
    for axes, (title, errors) in zip(figure.subplots(1, 2), panels, strict=True):
        # Exact zeros and failures that are off the scale go into the bins at its ends.
        least = tol * (1e-6 if report.dtype == "float32" else 1e-14)
        shown = np.clip(errors, least, tol * 1e4)
        edges = np.geomspace(0.99 * least, 3 * shown.max(initial=tol), _BINS)
        dress(axes, title).stairs(np.histogram(shown, edges)[0], edges, color=BLUE, fill=True)
        axes.axvline(tol, color=RED, linewidth=1)
        axes.annotate("tol ", (tol, 0.92), xycoords=("data", "axes fraction"), ha="right", color=RED)
        axes.set(xscale="log", xlabel="largest error")
        _count_axis(axes)
    return figure


def cost_chart(reports: Sequence[Report]) -> Figure | None:
    """A histogram for each target, in the first unit that it measures."""
    measured = ((report, [unit for unit in UNITS if getattr(report, unit)]) for report in reports)
    panels = [(report, units[0]) for report, units in measured if units]
    if not panels:
        return None
    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)
    figure = new_figure(2.6 * rows)
    for place, (report, unit) in enumerate(panels):
        found, axes = report._instances, dress(figure.add_subplot(rows, columns, place + 1), report.target)
        costs = getattr(found.answers, unit) * (1e6 if unit == "seconds" else 1)
        edges = np.linspace(0, 1.05 * costs.max() or 1, _BINS + 1)
        groups = (found.feasible, BLUE, "feasible"), (~found.feasible, ORANGE, "the others")
        for which, colour, label in groups:
            if which.any():
                counts = np.histogram(costs[which], edges)[0]
                axes.stairs(counts, edges, color=colour, fill=True, alpha=0.8, label=label)
        _count_axis(axes)
        axes.set_xlabel("microseconds" if unit == "seconds" else unit)
        if not found.feasible.all():
            axes.legend(frameon=False, fontsize=9)
    return figure


def _count_axis(axes: Axes) -> None:
    """Logarithmic, so that the one worst instance can be seen."""
    axes.set_ylim(0.6, max(12, 1.3 * axes.get_ylim()[1]))
    axes.set(yscale="log", ylabel="instances")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_minor_formatter(NullFormatter())
