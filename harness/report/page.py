"""`report.html`: one self-contained page about a generated solver, for a design review."""

import contextlib
import hashlib
import itertools
import os
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...codegen.manifest import Folder, open_folder
from ...codegen.render import VERSION, render
from ...problem.arrays import Array, largest
from ...problem.errors import InputError, WarmQPWarning
from ...problem.identity import problem_hash
from ...problem.mpc.controller import OWN_PARAMETERS
from ...problem.mpc.labels import labels_of
from ...problem.qp import ParametricQP
from ...problem.tolerance import in_words
from ...solver.controller import has_controller
from ...solver.result import UNITS
from ..loop.margins import margins_of
from ..loop.responses import BAND, Response, step_responses
from ..loop.simulation import simulate
from ..loop.trajectory import Trajectory, figure_of
from ..loop.wrong_plant import Mismatch
from ..targets.catalogue import CORES, HOST, is_available
from ..targets.connection import Solver, connect
from ..validation.costs import ESTIMATES
from ..validation.findings import Report, amount, cap_as_time, exact_values, percent, unit_title
from .tuning import Tuning

_MOST_LISTED = 12


def write_report(folder: str | os.PathLike[str], reports: Report | Sequence[Report]) -> Path:
    """Write `report.html` into a generated folder, from what `validate` returned for one or more targets.

    Returns the page's path. If that name is a file of yours, or one that you edited, it takes the next free.
    """
    opened = open_folder(folder)
    listed = list(reports) if isinstance(reports, Sequence) else [reports]
    if not listed or not all(isinstance(report, Report) for report in listed):
        raise InputError("write_report needs what wq.validate returns, or a list of those.")
    for report in listed:
        if report.fingerprint != opened.fingerprint:
            raise InputError(f"The report for {report.target} is of another solver. Validate {folder} again.")
    page = _page(opened, listed).encode()
    names = itertools.chain(["report.html"], (f"report-{k}.html" for k in itertools.count(2)))
    path = next(Path(folder, name) for name in names if _is_free(Path(folder, name)))
    if path.name != "report.html":
        note = f"{path.with_name('report.html')} is yours, so it was kept. The new report is {path.name}."
        warnings.warn(note, WarmQPWarning, stacklevel=2)
    try:
        with tempfile.TemporaryDirectory(prefix=".warmqp-", dir=opened.path) as stage:
            Path(stage, path.name).write_bytes(page + _seal(page))
            Path(stage, path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the permissions and the space."
        ) from None
    return path


def _seal(page: bytes) -> bytes:
    """The page's last line, by which a later run knows that nobody has edited it."""
    return f"<!-- warmqp {hashlib.sha256(page).hexdigest()} -->\n".encode()


def _is_free(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file() and not path.is_symlink():
            text = path.read_bytes().replace(b"\r\n", b"\n")
            return text.endswith(_seal(text[: -len(_seal(b""))]))
    return not os.path.lexists(path)


def _page(folder: Folder, reports: list[Report]) -> str:
    # These load Matplotlib, which takes a while that other commands need not wait for.
    from ..loop.response_chart import response_chart
    from .charts import convergence_chart, cost_chart, embedded, error_chart, tradeoff_chart

    # The page leads with a failure if there is one, and otherwise with the target most like the product.
    lead = max(
        reports, key=lambda report: (not report.passed, report.target != HOST, report.target not in CORES)
    )
    model = folder.model
    tuning = Tuning(model.qp, model.qp.plant) if model.qp.plant else None
    run, ran_on = _closed_loop(folder, lead, tuning.horizon if tuning else 0)
    responses = _step_responses(folder)
    figures = {
        "tradeoff": tradeoff_chart(model),
        "convergence": convergence_chart(model),
        "errors": error_chart(lead),
        "cost": cost_chart(reports),
        "loop": figure_of(run, {}) if run else None,
        "responses": response_chart(responses) if responses else None,
    }
    return render(
        "report.html.j2",
        folder=folder,
        model=model,
        qp=model.qp,
        summary=model.summary(),
        reports=reports,
        lead=lead,
        units=[unit for unit in (*UNITS, *ESTIMATES) if any(getattr(report, unit) for report in reports)],
        figures={name: figure and embedded(figure) for name, figure in figures.items()},
        run=run,
        ran_on=ran_on,
        responses=responses,
        mismatch=Mismatch(),
        margins=margins_of(model.qp) if model.qp.plant and not model.qp.nonlinear else None,
        band=BAND,
        own=OWN_PARAMETERS,
        legend=lambda member: _legend(model.qp, member),
        run_statuses=dict(zip(*np.unique(run.statuses, return_counts=True), strict=True)) if run else {},
        header=(folder.path / "src" / f"{folder.name}.h").read_text(encoding="utf-8", errors="replace"),
        version=VERSION,
        generated_by=folder.warmqp_version,
        problem_hash=problem_hash(model.qp),
        tuning=tuning,
        tol=in_words(model.tol),
        amount=amount,
        cap_as_time=cap_as_time,
        exact_values=exact_values,
        unit_title=unit_title,
        percent=percent,
        listing=_listing,
    )


def _closed_loop(folder: Folder, report: Report, horizon: int) -> tuple[Trajectory | None, str]:
    """Run the family's own plant from a hard instance of the validation, with its other parameters held."""
    qp, found = folder.model.qp, report._instances
    if qp.plant is None or not report.feasible:
        return None, ""
    theta, answers = found.theta[found.feasible], found.answers
    spread = np.where(qp.high > qp.low, qp.high - qp.low, 1.0)
    effort = (answers.iterations + answers.finish_steps)[found.feasible]
    by_effort = np.lexsort((largest((theta - qp.centre) / spread), effort))
    parameters: dict[str, Any] = qp.named_parameters(theta[by_effort[9 * len(theta) // 10]])
    x0 = parameters.pop("x0")
    for name in set(OWN_PARAMETERS) - {"u_prev"}:
        parameters.pop(name, None)
    for name in parameters.keys() & {"reference", "d"}:
        parameters[name] = np.atleast_2d(parameters[name])[0]  # A preview that never arrives would mislead.
    # A board is left alone: it may have been unplugged since it was validated.
    target = next((t for t in (report.target, HOST) if (t == HOST or t in CORES) and is_available(t)), None)
    with contextlib.ExitStack() as stack, warnings.catch_warnings(action="ignore", category=WarmQPWarning):
        solver = stack.enter_context(_connect(folder, target)) if target else folder.model
        run = simulate(solver, x0, int(np.clip(8 * horizon, 50, 200)), parameters=parameters)
    return run, target or "the Python reference"


def _step_responses(folder: Folder) -> list[Response]:
    """For a controller, or a solver that takes a reference. They are long, so they run on the host."""
    qp = folder.model.qp
    if not (has_controller(qp) or (qp.plant and any(part.name == "reference" for part in qp.parameters))):
        return []
    if not is_available(HOST):
        return step_responses(folder.model, qp, Mismatch())
    with _connect(folder, HOST) as solver:
        return step_responses(solver, qp, Mismatch())


def _connect(folder: Folder, target: str) -> Solver:
    """Warm, if its loops were judged with each solve starting from the last."""
    return connect(folder.path, target, warm=folder.model.record.tradeoff is not None)


def _legend(qp: ParametricQP, member: str) -> str:
    return ", ".join(label.title() or "?" for label in labels_of(qp.plant.labels if qp.plant else (), member))


def _listing(values: Array) -> str:
    flat = values.ravel()
    if (flat == flat[0]).all():
        return f"{flat[0]:.4g}"
    if flat.size > _MOST_LISTED:
        return f"from {flat.min():.4g} to {flat.max():.4g}"
    return ", ".join(f"{value:.4g}" for value in flat)
