"""Running a model's generated C, and writing the figures as Markdown."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator

import warmqp as wq
from warmqp.harness.targets.connection import Solver
from warmqp.harness.validation.costs import Cost
from warmqp.harness.validation.findings import Report

TARGET = "cortex-m4f"


@contextlib.contextmanager
def connected(model: wq.Model, target: str = TARGET, *, warm: bool = False) -> Iterator[Solver]:
    with (
        tempfile.TemporaryDirectory() as folder,
        wq.connect(wq.generate(model, folder), target, warm=warm) as solver,
    ):
        yield solver


def on_cortex_m4f(model: wq.Model, samples: int = 1000) -> tuple[Report, Cost]:
    """The validation report in float32, and its instruction counts."""
    with tempfile.TemporaryDirectory() as folder:
        report = wq.validate(wq.generate(model, folder), TARGET, samples=samples)
    assert report.instructions is not None
    return report, report.instructions


def table_of(heading: list[str], rows: Iterable[Iterable[object]] = ()) -> str:
    return "\n".join([_line(heading), "|" + "---|" * len(heading), *map(_line, rows)])


def print_heading(*cells: str) -> None:
    print(table_of(list(cells)), flush=True)


def print_row(cells: Iterable[object]) -> None:
    print(_line(cells), flush=True)


def _line(cells: Iterable[object]) -> str:
    """Numbers are rounded to whole ones."""
    texts = (f"{cell:,.0f}" if isinstance(cell, int | float) else str(cell) for cell in cells)
    return f"| {' | '.join(texts)} |"
