"""The constant loads that make an observer offset-free: where they act, and how large and quick they are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, qr

from ..arrays import Array
from ..box import Box
from ..errors import InputError
from . import arguments as read
from .arguments import Size
from .equilibria import Equilibria
from .kalman import Filter
from .labels import Label, Labels, label_of
from .subspaces import rank, unit_rows

_QUICKEST = 5.0
"""By default a load's estimate has a time constant of half the horizon, and of at least so many steps."""
_PLACES = {
    "E": "through column {k} of the observer's E",
    "u": "added to {name}",
    "x": "added to {name} at each step",
    "sensors": "moves {name} by this at each step",
}


@dataclass(frozen=True)
class Loads:
    """matrix: adds them to the state. places: for each, a kind of _PLACES and an index."""

    matrix: Array
    places: tuple[tuple[str, int], ...] = ()

    @property
    def size(self) -> Size:
        return Size(len(self.places), "load")

    def labels(self, others: tuple[Labels, ...]) -> tuple[Labels, ...]:
        entries = []
        for kind, k in self.places:
            label = label_of(others, kind, k)
            entries.append(Label(_PLACES[kind].format(k=k, name=label.name or f"{kind}[{k}]"), label.unit))
        return (Labels("load", tuple(entries)),) if entries else ()

    def sized(self, value: Any) -> Size:
        """What the user gave may be for the columns of E alone."""
        own = sum(kind == "E" for kind, _ in self.places)
        return Size(own, "load") if own and np.shape(value)[-1:] == (own,) else self.size


def choose_loads(model: Equilibria, plain: Filter, given: Array | None, moves: Array | None) -> Loads:
    """One for each independent sensor, which leaves no lasting innovation.

    given: the user's, which come first. Then come the inputs, the columns of `moves`, and single states.
    """
    nx, C = len(model.A), unit_rows(plain.C * model.spans)
    known, chosen = np.vstack([model.change / model.pace, C]), Loads(np.zeros((nx, 0)))
    for kind, columns in (("E", given), ("u", model.B), ("sensors", moves), ("x", np.diag(model.spans))):
        if columns is None:
            continue
        in_turn = kind in ("E", "u")
        for k in range(columns.shape[1]) if in_turn else _most_telling(plain, chosen.matrix, columns):
            push = np.append(unit_rows(columns.T / model.spans)[k], np.zeros(len(C)))
            wider = np.column_stack([known, push])
            if rank(wider) == wider.shape[1]:
                column = np.eye(nx)[k] if kind == "x" else columns[:, k]
                known = wider
                chosen = Loads(np.column_stack([chosen.matrix, column]), (*chosen.places, (kind, k)))
            elif kind == "E":
                raise InputError(
                    f"At rest, the sensors cannot tell the load in column {k} of observer.E from the state"
                    f"{' and the loads before it' * (k > 0)}. Leave that column out, or add a sensor."
                )
    return _in_order_of_place(chosen)


def _in_order_of_place(loads: Loads) -> Loads:
    keys = [(list(_PLACES).index(kind), k) for kind, k in loads.places]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    return Loads(loads.matrix[:, order], tuple(loads.places[k] for k in order))


def _lasting(plain: Filter, pushes: Array) -> Array:
    """The innovation that each push leaves in the filter with no loads, in units of its deviation."""
    A, C = plain.A, plain.C
    left = C @ np.linalg.solve(np.eye(len(A)) - A + A @ plain.usual.gain @ C, pushes)
    return np.asarray(np.linalg.cholesky((plain.precision + plain.precision.T) / 2).T @ left)


def _most_telling(plain: Filter, chosen: Array, columns: Array) -> list[int]:
    """In the order in which they best explain what the chosen loads do not."""
    basis, effects = np.linalg.qr(_lasting(plain, chosen))[0], unit_rows(_lasting(plain, columns).T).T
    # Rounding must not decide between equals.
    effects = (effects - basis @ (basis.T @ effects)) * (1 - 1e-6 * np.arange(effects.shape[1]))
    return list(map(int, qr(effects, mode="r", pivoting=True)[1]))


def load_box(given: Any, loads: Loads, model: Equilibria, input_spans: Array, horizon: int) -> Box:
    """By default half of a bounded input's reach, or what moves a state a quarter of its own in a horizon."""
    pushes = np.abs(loads.matrix / model.spans[:, None]).max(axis=0)
    spans = np.array([input_spans[k] if kind == "u" else np.inf for kind, k in loads.places])
    most = np.where(np.isfinite(spans) & (spans > 0), spans / 2, 0.25 / (horizon * pushes))
    return read_load_box(given, most, loads.sized)


def read_load_box(given: Any, most: Array, sized: Callable[[Array], Size]) -> Box:
    """`given` sets the range of the first loads, as many as `sized` says. The rest reach to `most`."""
    low, high = -most, most.copy()
    if given is not None:
        if not isinstance(given, Box):
            raise InputError(
                "observer.load is the range of the estimated loads. Give a Box, with low and high."
            )
        size = sized(given.low)
        for ends, side in ((low, given.low), (high, given.high)):
            ends[: size.count] = read.fixed_vector(side, "observer.load", size)
    return Box(low, high)


def load_noise(given: Any, loads: Loads, plain: Filter, horizon: int) -> Array:
    # A random walk of variance q, of which each step gives the information j, is followed in about
    # 1 / sqrt(q j) steps.
    lasting = _lasting(plain, loads.matrix)
    sizes = np.linalg.norm(lasting, axis=0)
    spread = np.linalg.inv(lasting.T @ lasting / np.outer(sizes, sizes)) / np.outer(sizes, sizes)
    usual = (spread + spread.T) / 2 / max(horizon / 2, _QUICKEST) ** 2
    if given is None:
        return np.asarray(usual)
    own = read.covariance(given, "observer.load_noise", loads.sized(given))
    return np.asarray(block_diag(own, usual[len(own) :, len(own) :]))
