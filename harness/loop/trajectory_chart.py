"""The figure of a closed-loop run: a panel for each signal, as units differ, then each solve's cost."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...problem.arrays import LARGEST_PARAMETER, Array, Mask
from ..chart_style import BLUE, GREY, ORANGE, RED, dress, new_figure
from .signal import Signal

_MOST_PANELS = {"y": 4, "x": 12, "u": 4, "du": 4}
_MARKERS = {"infeasible": "x", "inaccurate": "o", "bad_input": "s"}


@dataclass(frozen=True)
class Effort:
    """What each solve cost, in `unit`, and how it ended. With no unit, `cost` is iterations and steps."""

    cost: Array
    unit: str | None
    deadline: float | None
    missed: Mask | None
    statuses: NDArray[np.str_]


def trajectory_chart(
    signals: tuple[Signal, ...], effort: Effort, dt: float | None, labels: dict[str, str]
) -> Figure:
    panels, hidden = _panels(signals)
    columns = len(panels) if len(panels) <= 3 else 4 if len(panels) > 9 or len(panels) in (4, 7, 8) else 3
    rows = -(-len(panels) // columns)
    figure = new_figure(1.55 * rows + 2.3)
    grid = figure.add_gridspec(rows + 1, columns)
    time = np.linspace(0.0, effort.cost.size * (dt or 1.0), effort.cost.size + 1, dtype=np.float64)
    for place, (signal, k) in enumerate(panels):
        name = f"{signal.kind}[{k}]"
        axes = dress(figure.add_subplot(grid[divmod(place, columns)]), str(labels.get(name, name)))
        _draw_signal(axes, time, signal, k)
    axes = figure.add_subplot(grid[rows, :])
    _draw_cost(axes, time, effort)
    axes.set_xlabel("time" if dt else "step")
    keys = {
        label: handle
        for each in figure.axes
        for handle, label in zip(*each.get_legend_handles_labels(), strict=True)
    }
    if keys:
        figure.legend(
            keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False, fontsize=9
        )
    if hidden:
        figure.suptitle(f"{hidden} more signals are not shown", fontsize=9, color=GREY)
    return figure


def _panels(signals: tuple[Signal, ...]) -> tuple[list[tuple[Signal, int]], int]:
    """Which entries to show, and how many are left out. Those nearest to a bound are shown first."""
    by_kind = {signal.kind: signal for signal in signals}
    y, x = by_kind.get("y"), by_kind.get("x")
    if x and y and y.values.shape == x.values.shape and np.allclose(y.values[:-1], x.values[:-1], 1e-12, 0.0):
        low, high = np.maximum(x.low, y.low), np.minimum(x.high, y.high)
        by_kind["x"] = replace(x, low=low, high=high, reference=by_kind.pop("y").reference)
    panels, hidden = [], 0
    for kind, signal in by_kind.items():
        values = drawable(signal.values)
        room = np.nan_to_num(np.minimum(values - signal.low, signal.high - values), nan=np.inf, posinf=np.inf)
        wanted = np.argsort(room.min(axis=0), kind="stable")
        if kind == "du":
            wanted = wanted[np.isfinite(room.min(axis=0))[wanted]]
        panels += [(signal, int(k)) for k in sorted(wanted[: _MOST_PANELS[kind]])]
        hidden += len(wanted[_MOST_PANELS[kind] :])
    return panels, hidden


def drawable(values: Array) -> Array:
    return np.where(np.abs(values) <= LARGEST_PARAMETER, values, np.nan)


def _draw_signal(axes: Axes, time: Array, signal: Signal, k: int) -> None:
    held = len(signal.values) < len(time)

    def draw(values: Array, colour: str, style: str, label: str | None = None) -> None:
        shown = np.append(values[:, k], values[-1, k]) if held else values[:, k]
        kind = "steps-post" if held else "default"
        axes.plot(time, drawable(shown), style, color=colour, linewidth=1.3, drawstyle=kind, label=label)

    if signal.reference is not None:
        draw(signal.reference, GREY, ":", "reference")
    draw(signal.values, ORANGE if held else BLUE, "-")
    if signal.estimate is not None:
        axes.plot(time[:-1], drawable(signal.estimate[:, k]), "--", color=GREY, linewidth=1, label="estimate")
    bottom, top = axes.get_ylim()
    for bound in (signal.low, signal.high):
        # A bound that is far away would flatten the signal.
        if ((bound[:, k] > 2 * bottom - top) & (bound[:, k] < 2 * top - bottom)).any():
            draw(bound, RED, "--", "bound")
    axes.set_xlim(time[0], time[-1])


def _draw_cost(axes: Axes, time: Array, effort: Effort) -> None:
    title, scale = (effort.unit or "iterations and finish steps").capitalize(), 1.0
    if effort.unit == "seconds":
        title, scale = "Microseconds", 1e6
    cost = scale * effort.cost
    if effort.deadline is not None:
        axes.axhline(scale * effort.deadline, color="black", linewidth=1, label="deadline")
    dress(axes, f"{title} for each solve").stairs(cost, time, color=GREY, fill=True, alpha=0.45)
    marks = [(effort.statuses == status, marker, status) for status, marker in _MARKERS.items()]
    if effort.missed is not None:
        marks.append((effort.missed, "^", "missed deadline"))
    middle = (time[:-1] + time[1:]) / 2
    for which, marker, label in marks:
        if which.any():
            axes.plot(
                middle[which], cost[which], marker, color=RED, markersize=4, fillstyle="none", label=label
            )
    axes.set_xlim(time[0], time[-1])
