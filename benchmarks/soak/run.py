"""Soaks one family: generates its C, solves cold and warm, and keeps what went wrong."""

import hashlib
import json
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import warmqp as wq
from warmqp.harness.validation import edges
from warmqp.problem.errors import BudgetError, InputError
from warmqp.solver.result import SOLVED

from .case import digest
from .draws import Instances, cached_instances
from .families import EVERY
from .judging import Judge
from .models import trained_model
from .reference import OPTIMAL
from .table import Tally, tally

_HERE = Path(__file__).resolve().parent
_DRAWING = (
    Path(edges.__file__),
    *(_HERE / name for name in ("draws.py", "reference.py", "active_set.c", "kkt.h")),
)
"""The sources that the cached instances depend on."""
_JUDGING = tuple(_HERE / name for name in ("judging.py", "table.py", "run.py"))
_BATCH = 20_000
"""Solves that are judged at once, which bounds the memory."""
_UNSOLVED_KEPT = 100
"""Of each batch. They are in random order, so the first are a fair sample."""


@dataclass(frozen=True)
class Settings:
    """folder: for the cached instances, the results and the instances to replay.
    capped: otherwise the cap is taken off, so that the hardest instances get a verdict too.
    """

    seed: int
    dtype: str
    folder: Path
    models: Path
    capped: bool = False


def soak_family(name: str, count: int, settings: Settings) -> Tally:
    """Solve `count` instances cold and warm, unless this same C has been judged on them already."""
    case = EVERY[name]
    try:
        model = trained_model(name, case, settings.models)
    except (InputError, BudgetError) as error:
        return Tally(refusal=" ".join(str(error).split()))
    if not (settings.capped or "max_instructions" in case.training):
        model = model.with_cap(0)
    drawn = digest(model.qp, count, settings.seed, settings.dtype, dict(case.floors), _hash(_DRAWING))
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        with warnings.catch_warnings(action="ignore", category=wq.WarmQPWarning):  # The table says more.
            folder = wq.generate(model, Path(scratch) / "solver", name="ctl", dtype=settings.dtype)
        key = drawn + _hash([*sorted((folder / "src").iterdir()), *_JUDGING])
        record = settings.folder / "results" / f"{name}.json"
        if record.exists() and (stored := json.loads(record.read_text()))["key"] == key:
            return Tally(**stored["tally"])
        path = settings.folder / "instances" / f"{drawn}.npz"
        instances = cached_instances(path, case, model.qp, count, settings.seed, settings.dtype)
        counted, kept = soak_solver(model, folder, instances, settings.dtype)
    record.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(record.with_suffix(".npz"), **kept, instances=np.array(path.name))
    partial = record.with_suffix(".partial")
    partial.write_text(json.dumps({"key": key, "tally": asdict(counted)}))
    partial.replace(record)
    return counted


def soak_solver(
    model: wq.Model, folder: Path, instances: Instances, dtype: str
) -> tuple[Tally, dict[str, Any]]:
    """The counts, and a row for each wrong solve and for some unsolved feasible ones in the box."""
    judge, total, kept = Judge(model, dtype), Tally(), []
    previous = np.vstack([np.full(model.qp.p, np.nan), instances.theta[:-1]])
    for warm in (False, True):
        with wq.connect(folder, warm=warm) as solver:
            for start in range(0, len(instances.theta), _BATCH):
                batch = instances[start : start + _BATCH]
                answers = solver.answers(batch.theta)
                judgement = judge(batch, answers)
                total.add(tally(model.qp, batch, answers.status, judgement, dtype))
                unsolved = (
                    (batch.verdict == OPTIMAL) & batch.in_box(model.qp, dtype) & (answers.status != SOLVED)
                )
                rows = np.flatnonzero(judgement.wrong | (unsolved & (unsolved.cumsum() <= _UNSOLVED_KEPT)))
                kept.append(
                    {
                        "index": start + rows,
                        "warm": np.full(rows.size, warm),
                        "wrong": judgement.wrong[rows],
                        "theta": batch.theta[rows],
                        "previous": previous[start + rows],
                        "kind": batch.kind[rows],
                        "verdict": batch.verdict[rows],
                        "optimum": batch.outputs[rows],
                        "status": answers.status[rows],
                        "outputs": answers.outputs[rows],
                        "error": judgement.errors[rows],
                    }
                )
    return total, {name: np.concatenate([part[name] for part in kept]) for name in kept[0]}


def _hash(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
