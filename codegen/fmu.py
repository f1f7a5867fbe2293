"""The text of an FMU: its model description, and the C that puts FMI 2.0 in front of a solver."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..problem.arrays import Array
from ..problem.mpc.labels import Label, label_of
from ..problem.output_limits import output_limits
from ..problem.qp import ParametricQP
from ..solver.controller import controller_of, has_controller, resting_input, resting_signals
from ..solver.result import STATUS_NAMES
from .companions import runtime_files
from .manifest import Folder
from .render import VERSION, render

TOOL = "warmqp"
DESCRIPTION_FILE = "modelDescription.xml"
_COUNTS = {
    "status": ", ".join(f"{code} {status}" for code, status in enumerate(STATUS_NAMES)),
    "iterations": "Douglas-Rachford iterations",
    "finish_steps": "steps of the exact finish",
    "outside_training": "1 if a parameter is outside its box",
    "skipped": "readings that were not usable numbers",
}
"""In the order of the integers of wq_fmi.c. Only a controller has the last."""
_NONLINEAR = {"iterations": "linearisations", "finish_steps": "Riccati passes"}


@dataclass(frozen=True)
class _Variable:
    name: str
    causality: str
    start: str
    label: Label
    type: str = "Real"
    reference: int = 0

    @property
    def variability(self) -> str:
        if self.causality == "parameter":
            return "fixed"
        return "continuous" if (self.type, self.causality) == ("Real", "input") else "discrete"


def fmu_files(folder: Folder) -> dict[str, str]:
    """By their paths in the FMU. The solver's own sources and the binary are not among them."""
    qp, name = folder.model.qp, folder.name
    dt = qp.plant.dt if qp.plant else None
    period = _Variable(
        "sample_time", "parameter", repr(float(dt or 0)), Label("0 samples at each communication step")
    )
    reals = [period, *(_controller_reals(qp) if has_controller(qp) else _solver_reals(qp))]
    reals = [replace(variable, reference=k) for k, variable in enumerate(reals)]
    others = [
        _Variable(
            count, "output", "0", Label(_NONLINEAR.get(count, words) if qp.nonlinear else words), "Integer", k
        )
        for k, (count, words) in enumerate(_COUNTS.items())
        if count != "skipped" or has_controller(qp)
    ]
    # A folder from an earlier warmqp has a result without these.
    if "_CHECKS_STATE" in (folder.path / "src" / f"{name}.h").read_text(encoding="utf-8", errors="replace"):
        others += _sensor_flags(qp, len(others))
    if has_controller(qp):
        words = "whether the plant was sent `applied`, and not u, at the last sample"
        others.append(_Variable("use_applied", "input", "false", Label(words), "Boolean"))
    sources = runtime_files(("fmi/wq_fmi.h", "fmi/wq_fmi.c"), name)
    sources[f"{name}_fmi_starts.h"] = render("fmu/starts.h.j2", name=name, NAME=name.upper(), reals=reals)
    description = render(
        f"fmu/{DESCRIPTION_FILE}.j2",
        name=name,
        fingerprint=folder.fingerprint,
        description="A model predictive controller"
        if has_controller(qp) or qp.nonlinear
        else "A solver of quadratic programs",
        tool=f"{TOOL} {VERSION}",
        sources=[*(source.name for source in folder.sources), f"{name}_fmi.c"],
        units=sorted({variable.label.unit for variable in reals} - {""}),
        dt=dt,
        variables=reals + others,
    )
    return {DESCRIPTION_FILE: description} | {f"sources/{file}": text for file, text in sources.items()}


def _controller_reals(qp: ParametricQP) -> Iterator[_Variable]:
    plant, tables = controller_of(qp)
    for name, values in resting_signals(qp).items():
        yield from _array(qp, name, "input", values, "sensors" if name == "y" else name)
    yield from _array(qp, "applied", "input", resting_input(qp), "u")
    yield from _array(qp, "u", "output", resting_input(qp), "u")
    yield from _array(qp, "estimate", "output", plant.rest.x[: tables.states], "x")
    for part in qp.outputs[1:]:
        rest = plant.rest.x if part.name == "x" else plant.rest.y
        yield from _array(qp, f"result.{part.name}", "output", np.broadcast_to(rest, part.shape), part.name)


def _sensor_flags(qp: ParametricQP, first: int) -> Iterator[_Variable]:
    words = "1 if the readings that are left cannot see a mode that does not decay"
    yield _Variable("blind", "output", "0", Label(words), "Integer", first)
    for k in range(controller_of(qp)[1].sensors):
        label = Label(f"1 if y[{k + 1}] was skipped")
        yield _Variable(f"missing[{k + 1}]", "output", "0", label, "Integer", first + 1 + k)


def _solver_reals(qp: ParametricQP) -> Iterator[_Variable]:
    """A name that is taken already gets that of its C struct in front."""
    parameters, own = qp.named_parameters(qp.centre), {"sample_time", *_COUNTS}
    for name, values in parameters.items():
        yield from _array(qp, "params." * (name in own) + name, "input", values, name)
    outputs = output_limits(qp).apply(qp.centre[None], np.zeros((1, qp.output_indices.size)))[0]
    for name, values in qp.named_outputs(outputs).items():
        yield from _array(qp, "result." * (name in own or name in parameters) + name, "output", values, name)


def _array(qp: ParametricQP, name: str, causality: str, values: Array, kind: str) -> Iterator[_Variable]:
    """FMI 2.0 has only scalars. Their names count from 1, as its importers' arrays do."""
    for index, value in np.ndenumerate(values):
        place = f"[{','.join(str(k + 1) for k in index)}]" if index else ""
        label = label_of(qp.plant.labels, kind, index[-1]) if qp.plant and index else Label()
        yield _Variable(name + place, causality, repr(float(value)), label)
