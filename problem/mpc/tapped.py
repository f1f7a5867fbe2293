"""A model with dead times: a few states, which are driven by taps on the past of each signal.

An output's shortest dead time, its lag, costs no state. The QP's states run that far ahead of the plant's, so
the output's horizon begins once an input can reach it. Only what is left of the longer ones is held in the
QP, as the last few values of each signal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag

from ..arrays import Array, Indices
from ..errors import InputError
from ..limits import MAX_STATES, check_limit
from .controller import DeadTime
from .realisation import balanced
from .transfer import Entry


@dataclass(frozen=True)
class Tapped:
    """`z+ = A z + sum(B[j, k] * s[j][t - k])` and `y = C z + D u`, where s is the inputs and then d.

    lags: of each output. state_lags: that of the outputs which each state moves.
    """

    A: Array
    B: dict[tuple[int, int], Array]
    C: Array
    D: Array
    signals: int
    lags: Indices
    state_lags: Indices

    @cached_property
    def depths(self) -> Indices:
        """How many past values of each signal the QP holds."""
        depths = np.zeros(self.signals, np.int64)
        for (j, k), column in self.B.items():
            depths[j] = max(depths[j], (k - self.state_lags[column != 0]).max(initial=0))
        return depths

    @property
    def undelayed(self) -> Array:
        """The matrix of the signals, if they stay as they are."""
        B = np.zeros((len(self.A), self.signals))
        for (j, _), column in self.B.items():
            B[:, j] += column
        return B

    def posed(self) -> tuple[Array, Array, Array]:
        """A, the matrix of the signals, and C, for the QP. The past values follow z, the oldest first."""
        nz, ends = len(self.A), len(self.A) + np.cumsum(self.depths)
        remedy = "Use a longer dt, or a model whose dead times to each output are nearer to each other."
        check_limit(int(ends[-1]), MAX_STATES, "states, with those for the dead times,", remedy)
        A = block_diag(self.A, *(np.eye(depth, k=1) for depth in self.depths if depth))
        B = np.zeros((len(A), self.signals))
        B[ends[self.depths > 0] - 1, np.flatnonzero(self.depths)] = 1.0
        for (j, k), column in self.B.items():
            for i in np.flatnonzero(column):
                late = k - self.state_lags[i]
                (A[i, ends[j] - late :] if late else B[i, j:])[0] += column[i]
        return A, B, np.hstack([self.C, np.zeros((len(self.C), len(A) - nz))])

    def tables(self, loads: Array, delay: int, rest: Array) -> DeadTime | None:
        """None if there is no dead time. `rest` has the signals at the operating point."""
        if not any(k for _, k in self.B):
            return None
        (nz, count), nu, steps = loads.shape, self.D.shape[1], self.state_lags + delay
        # The newest input is that of the last step, and it is not felt until the delay is over.
        ages = {(j, k): k + (delay if j < nu else 1) for j, k in self.B}
        oldest = [
            max((age for (i, _), age in ages.items() if i == j), default=0) for j in range(self.signals)
        ]
        newest = np.cumsum(np.add(oldest, 1)) - 1
        taps, forecast = np.zeros((2, nz, newest[-1] + 1))
        ahead, power = np.zeros((nz, nz + count)), np.eye(nz)
        for (j, k), column in self.B.items():
            taps[:, newest[j] - ages[j, k]] = column
        for since in range(steps.max() + 1):
            ahead[steps == since, :nz] = power[steps == since]
            rows = np.flatnonzero(steps > since)
            ahead[rows, nz:] += power[rows] @ loads
            for (j, k), column in self.B.items():
                # A disturbance that is still to come is taken to stay as it is.
                places = newest[j] - np.clip(ages[j, k] - (steps[rows] - since), 0, oldest[j])
                forecast[rows, places] += power[rows] @ column
            power = self.A @ power
        kept = [
            newest[j] - np.maximum(np.arange(depth, 0, -1) - (1 if j < nu else delay), 0)
            for j, depth in enumerate(self.depths)
        ]
        return DeadTime(newest, rest, sp.csr_array(taps), ahead, sp.csr_array(forecast), np.concatenate(kept))


def realise(entries: list[list[Entry]], inputs: int) -> Tapped:
    """Outputs with the same lag share the states that they can."""
    direct = np.array([[entry.direct for entry in row] for row in entries])
    if direct[:, inputs:].any():
        raise InputError(
            "The disturbance reaches an output at once. Give its transfer function a lag or a dead time."
        )
    firsts = [min((k for entry in row for k in entry.taps), default=0) for row in entries]
    lags = np.where(direct.any(axis=1), 0, firsts)
    keys = sorted({(j, k) for row in entries for j, entry in enumerate(row) for k in entry.taps})
    groups = [_group(entries, np.flatnonzero(lags == lag), keys) for lag in np.unique(lags)]
    A, B, C = zip(*groups, strict=True)
    if not any(part.size for part in A):
        raise InputError("The model has no poles and no dead time, so there is nothing to predict.")
    return Tapped(
        A=block_diag(*A),
        B=dict(zip(keys, np.vstack(B).T, strict=True)),
        C=np.hstack(C),
        D=direct[:, :inputs],
        signals=direct.shape[1],
        lags=lags,
        state_lags=np.repeat(np.unique(lags), [len(part) for part in A]),
    )


def _group(
    entries: list[list[Entry]], rows: Indices, keys: list[tuple[int, int]]
) -> tuple[Array, Array, Array]:
    members = [(i, j, entry) for i in rows for j, entry in enumerate(entries[i])]
    A = block_diag(*(entry.A for _, _, entry in members))
    check_limit(len(A), MAX_STATES, "states", "Use a smaller model.")
    B, C, first = np.zeros((len(A), len(keys))), np.zeros((len(entries), len(A))), 0
    for i, j, entry in members:
        own, first = slice(first, first + entry.c.size), first + entry.c.size
        C[i, own] = entry.c
        for k, column in entry.taps.items():
            B[own, keys.index((j, k))] = column
    fewer = balanced(A, B, C)
    # With nothing to share, each state keeps to its own signal, which is cheaper to predict.
    return fewer if len(fewer[0]) < len(A) else (A, B, C)
