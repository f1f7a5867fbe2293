"""The figure of the step responses: a column for each, with its output above the inputs."""

import numpy as np
from matplotlib.figure import Figure

from ..chart_style import BLUE, GREY, ORANGE, dress, new_figure
from .responses import Response
from .trajectory import title_of
from .trajectory_chart import drawable

_MOST_INPUTS = 3


def response_chart(responses: list[Response]) -> Figure:
    first = responses[0].nominal
    rows = 1 + min(first.inputs.shape[1], _MOST_INPUTS)
    figure = new_figure(1.8 * rows + 0.8)
    grid = figure.subplots(rows, len(responses), sharex="col", squeeze=False)
    for response, (top, *others) in zip(responses, grid.T, strict=True):
        dress(top, response.title).axhline(response.goal, color=GREY, linestyle=":", label="goal")
        for (name, run), colour in zip(response.runs.items(), (BLUE, ORANGE), strict=True):
            assert run.outputs is not None
            time, y = (run._dt or 1.0) * np.arange(len(run.states)), run.outputs[:, response.output]
            top.plot(time, drawable(y), color=colour, label=name)
            for k, axes in enumerate(others):
                dress(axes, title_of(run, "u", k)).stairs(run.inputs[:, k], time, baseline=None, color=colour)
        others[-1].set_xlabel("time" if first._dt else "step")
    keys = grid[0, 0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure
