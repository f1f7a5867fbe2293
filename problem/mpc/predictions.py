"""The outputs of an MPC problem: its inputs, and perhaps the states and outputs that they lead to."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Indices, Mask, Sparse
from ..errors import InputError
from .outputs import Outputs
from .signals import UNITY, Signals, each_step


@dataclass(frozen=True)
class Shown:
    """first_only: of the inputs. states: whether x is an output. tracked: the outputs y, if they are one."""

    first_only: bool
    states: bool
    tracked: Outputs | None

    def inputs(self, signals: Signals) -> Indices:
        return signals.input_indices[0] if self.first_only else signals.input_indices

    def rows(self, nx: int) -> Array:
        """Of the state, that are shown."""
        return np.eye(nx) if self.states else self.tracked.C if self.tracked else np.zeros((0, nx))

    @property
    def is_early(self) -> Mask:
        """As for its bounds, an output with a feedthrough is that of t = 0..N-1."""
        assert self.tracked
        return np.asarray(self.tracked.D.any(axis=1))

    def signal(self, signals: Signals) -> Sparse:
        """y, at each step."""
        if not self.tracked:
            return signals.u[:0]
        (C, D), early, steps = (self.tracked.C, self.tracked.D), self.is_early[:, None], signals.steps
        states = each_step(C * ~early, steps) @ signals.x_next + each_step(C * early, steps) @ signals.x_now
        offset = signals.total([(self.tracked.offset[:, None], UNITY)], len(C))
        return states + each_step(D, steps) @ signals.u + offset


def read_shown(names: Any, tracked: Outputs, *, first_only: bool, is_hidden: bool) -> Shown:
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not all(name in ("u", "x", "y") for name in map(str, names)):
        raise InputError(f'outputs is {names!r:.60}. Give a list of some of "u", "x" and "y".')
    if is_hidden and "x" in names:
        raise InputError('With transfer functions or dead_time, the states are not yours. Ask for "y" alone.')
    return Shown(first_only, "x" in names, tracked if "y" in names else None)
