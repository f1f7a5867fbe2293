"""Bringing the tree of an older model file up to the present schema, one version at a time."""

from typing import Any

from ..solver.sparse.polish import polish_steps


def _from_version_1(model: dict[str, Any]) -> None:
    stopping = model["method"]["fields"]["stopping"]["fields"]
    # It does not say what share training aimed for. This is the one that validation held it to.
    model["record"]["fields"]["target"] = 0.999 if stopping["finish_steps"] or stopping["early"] else 0.995
    model["method"]["fields"]["compact"] = False
    model["tol"] = {"class": "Tolerance", "fields": {"values": [model["tol"]]}}
    # Every solver gains the polish, but for those that were to do the same work on every call.
    stopping["wide_steps"] = stopping["finish_steps"]
    if stopping["early"]:
        stopping["wide_steps"] = polish_steps(model["qp"]["fields"]["A"]["fields"]["shape"][0])
        stopping["calibrated"] = False


def _from_version_2(model: dict[str, Any]) -> None:
    model["method"]["fields"]["stopping"]["fields"]["max_instructions"] = 0


def _from_version_3(model: dict[str, Any]) -> None:
    if plant := model["qp"]["fields"]["plant"]:
        plant["fields"] |= {"D": None, "point": None, "labels": [], "controller": None}
    method = model["method"]["fields"]
    model["record"]["fields"]["dearest"] = method["recall"] = None
    method["predictor"]["fields"]["overhang"] = 0.0
    method["stopping"]["fields"]["recentres"] = False


def _from_version_4(model: dict[str, Any]) -> None:
    model["record"]["fields"] |= {"asked": "", "drawn": ""}


def _from_version_5(model: dict[str, Any]) -> None:
    model["record"]["fields"]["tradeoff"] = None
    model["method"]["fields"]["stopping"]["fields"]["truncates"] = False


def _from_version_6(model: dict[str, Any]) -> None:
    plant = model["qp"]["fields"]["plant"]
    if controller := plant and plant["fields"]["controller"]:
        controller["fields"]["first_inference"] = controller["fields"]["inference"]


def _from_version_7(model: dict[str, Any]) -> None:
    """Version 8 only adds classes."""


def _from_version_8(model: dict[str, Any]) -> None:
    model["qp"]["fields"]["nonlinear"] = None


_STEPS = (
    _from_version_1,
    _from_version_2,
    _from_version_3,
    _from_version_4,
    _from_version_5,
    _from_version_6,
    _from_version_7,
    _from_version_8,
)
"""Step k takes the fields of a model of version k + 1 to the next."""

FORMAT_VERSION = len(_STEPS) + 1


def migrate(tree: dict[str, Any], version: int) -> None:
    if version < 1:
        raise ValueError(f"there is no version {version}")
    for step in _STEPS[version - 1 :]:
        step(tree["fields"])
