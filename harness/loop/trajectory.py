"""The record of one closed-loop run."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...problem.arrays import Array, Indices, Mask
from ...problem.errors import InputError
from ...problem.mpc.labels import Labels, label_of
from ...solver.result import UNITS
from .signal import Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Trajectory:
    """What `simulate` returns. Each array has a row for each step, and `states` has the last state too.

    outputs: the tracked outputs, for each row of `states`. None unless the family is from `mpc`.
    measurements, estimates: what a controller was given as y, and the state that it made of that.
    blind: whether the readings that it had could not see a mode that does not decay.
    violations: how far each step's input, its change, or the state or output that it led to is outside its
        bounds, or the input outside a hard constraint on the inputs alone or, with a nonlinear plant,
        any. None unless the family is from `mpc`.
    instructions, cycles, seconds: the cost of each solve, where the target measures it in that unit.
    missed_deadlines: whether each solve cost more than the deadline. None without one.
    samples: the parameters of each solve, by name, as `train` and `validate` take them.
    diverged: the run ended early, because the state was no longer a usable number.
    """

    states: Array
    inputs: Array
    outputs: Array | None
    measurements: Array | None
    estimates: Array | None
    blind: Mask | None = field(default=None, kw_only=True)
    statuses: NDArray[np.str_]
    violations: Array | None
    iterations: Indices
    finish_steps: Indices
    outside_training: Mask
    instructions: Indices | None
    cycles: Indices | None
    seconds: Array | None
    missed_deadlines: Mask | None
    samples: dict[str, Array]
    diverged: bool
    _signals: tuple[Signal, ...] = field(compare=False)
    _deadline: dict[str, float] = field(compare=False)
    _dt: float | None = field(compare=False)
    _labels: tuple[Labels, ...] = field(compare=False)

    def plot(self, path: str | os.PathLike[str], *, labels: Any = ()) -> None:
        """Save a figure of the run, in the format of the path's suffix, such as .png, .svg or .pdf.

        labels: a dict of titles for the panels, as in `{"x[0]": "position (m)"}`. By default they are
            the names and units that `mpc` was given.
        """
        save_figure(figure_of(self, dict(labels)), path)

    def __repr__(self) -> str:
        names, counts = np.unique(self.statuses, return_counts=True)
        parts = [f"{count} {name}" for name, count in zip(names, counts, strict=True)]
        if self.violations is not None:
            parts.append(f"worst violation {self.violations.max():.2g}")
        if self.missed_deadlines is not None:
            parts.append(f"{self.missed_deadlines.sum()} missed deadlines")
        return f"<Trajectory of {len(self.inputs)} steps: {', '.join(parts + ['diverged'] * self.diverged)}>"


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    except ValueError as error:
        raise InputError(f"Cannot write {path}: {error}.") from None


def figure_of(run: Trajectory, labels: dict[str, str]) -> "Figure":
    """The cost is shown in the unit of a deadline, or else in the first that the target measures."""
    from .trajectory_chart import Effort, trajectory_chart  # Matplotlib is slow to load.

    unit = next((unit for unit in (*run._deadline, *UNITS) if getattr(run, unit) is not None), None)
    cost = np.asarray(getattr(run, unit) if unit else run.iterations + run.finish_steps, np.float64)
    effort = Effort(cost, unit, run._deadline.get(unit or ""), run.missed_deadlines, run.statuses)
    titles = {
        f"{signal.kind}[{k}]": title_of(run, signal.kind, k)
        for signal in run._signals
        for k in range(signal.values.shape[1])
    }
    return trajectory_chart(run._signals, effort, run._dt, titles | labels)


def title_of(run: Trajectory, kind: str, entry: int) -> str:
    label = label_of(run._labels, kind, entry)
    return "change of " * bool(kind == "du" and label.name) + label.title(f"{kind}[{entry}]")
