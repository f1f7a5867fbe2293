"""The names and units of a plant's signals. They are for people, and change no number."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError

_LONGEST = 80
_KIND_OF_MEMBER = {
    **dict.fromkeys(("x0", "estimate", "x_min", "x_max"), "x"),
    **dict.fromkeys(("reference", "y_min", "y_max"), "y"),
    **dict.fromkeys(("u_prev", "input_reference", "target_shift", "u_min", "u_max"), "u"),
    **dict.fromkeys(("du", "du_min", "du_max"), "u"),
}


@dataclass(frozen=True)
class Label:
    """Either part may be empty."""

    name: str = ""
    unit: str = ""

    def title(self, default: str = "") -> str:
        return " ".join(filter(None, (self.name or default, self.unit and f"({self.unit})")))


@dataclass(frozen=True)
class Labels:
    """kind: "x", "u", "y" for the tracked outputs, "sensors", "d" or "load"."""

    kind: str
    entries: tuple[Label, ...]


def labels_of(labels: Sequence[Labels], member: str) -> tuple[Label, ...]:
    """Any along the last axis of a kind of signal, or of a parameter or an output that holds one."""
    kind = _KIND_OF_MEMBER.get(member, member)
    return next((each.entries for each in labels if each.kind == kind), ())


def label_of(labels: Sequence[Labels], member: str, entry: int) -> Label:
    return next(iter(labels_of(labels, member)[entry:]), Label())


def read_labels(names: Any, units: Any, sizes: Mapping[str, int]) -> dict[str, list[Label]]:
    """A label for each entry of each kind in `sizes`."""
    given = _texts(names, "names", sizes), _texts(units, "units", sizes)
    return {kind: list(map(Label, given[0][kind], given[1][kind])) for kind in sizes}


def system_names(system: Any, attribute: str) -> list[str]:
    """Those of a python-control model, but for the ones that it makes up, such as x[0]."""
    names = getattr(system, attribute, None) or []
    return [name if _is_text(name) and not re.search(r"\b\w*[xuy]\[\d+\]$", name) else "" for name in names]


def _is_text(value: object) -> bool:
    return isinstance(value, str) and len(value) <= _LONGEST and _plain_spaces(value).isprintable()


def _plain_spaces(text: str) -> str:
    """Text that was pasted from a document may have spaces that do not break."""
    return "".join(" " if unicodedata.category(each) == "Zs" else each for each in text).strip(" ")


def _texts(given: Any, what: str, sizes: Mapping[str, int]) -> dict[str, list[str]]:
    given = {} if given is None else given
    kinds = ", ".join(kind for kind, size in sizes.items() if size)
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must give a list for some of {kinds}, as a dict or a table.")
    texts = {kind: [""] * size for kind, size in sizes.items()}
    for kind, value in given.items():
        if not sizes.get(kind):
            raise InputError(f"{what} has {kind!r}, and this problem has no such signal. It has: {kinds}.")
        entries = value.tolist() if isinstance(value, np.ndarray) else value
        if isinstance(entries, str):
            entries = [entries] * (sizes[kind] if what == "units" else 1)
        if not isinstance(entries, list | tuple) or len(entries) != sizes[kind]:
            raise InputError(f"{what}[{kind!r}] must be a list of {sizes[kind]}, but is {value!r:.60}.")
        for entry in entries:
            if not _is_text(entry):
                raise InputError(
                    f"{what}[{kind!r}] has {entry!r:.60}. Each must be one line of text, of at most "
                    f"{_LONGEST} characters."
                )
        texts[kind] = [_plain_spaces(entry) for entry in entries]
    return texts
