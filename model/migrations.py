"""Bringing the tree of an older model file up to the present schema, one version at a time."""

from typing import Any


def _store_target(model: dict[str, Any]) -> None:
    """Version 1 does not say what share training aimed for. This is the one that validation held it to."""
    stopping = model["method"]["fields"]["stopping"]["fields"]
    model["record"]["fields"]["target"] = 0.999 if stopping["finish_steps"] or stopping["early"] else 0.995


_STEPS = (_store_target,)
"""Step k takes the fields of a model of version k + 1 to the next."""

FORMAT_VERSION = len(_STEPS) + 1


def migrate(tree: dict[str, Any], version: int) -> None:
    if version < 1:
        raise ValueError(f"there is no version {version}")
    for step in _STEPS[version - 1 :]:
        step(tree["fields"])
