"""The look that all figures share. It sets nothing globally, so the user's own plots keep theirs."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, RED, GREY = "#1f5fa8", "#c8741a", "#c0392b", "#6b7480"


def new_figure(height: float) -> Figure:
    """A page wide. It does not go through pyplot, so it needs no display."""
    return Figure(figsize=(10, height), layout="constrained")


def dress(axes: Axes, title: str) -> Axes:
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(which="both", labelsize=8, color=GREY)
    axes.grid(color="#e6e9ed", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.xaxis.label.set_fontsize(9)
    axes.yaxis.label.set_fontsize(9)
    return axes
