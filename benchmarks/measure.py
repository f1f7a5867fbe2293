"""Running a model's generated C on fresh instances, for the benchmarks of warmqp alone."""

import tempfile
from collections.abc import Iterable

import warmqp as wq
from warmqp.harness.validation.costs import Cost
from warmqp.harness.validation.findings import Report


def on_cortex_m4f(model: wq.Model, samples: int = 1000) -> tuple[Report, Cost]:
    """The validation report in float32, and its instruction counts."""
    with tempfile.TemporaryDirectory() as folder:
        report = wq.validate(wq.generate(model, folder), "cortex-m4f", samples=samples)
    assert report.instructions is not None
    return report, report.instructions


def print_heading(*cells: str) -> None:
    print_row(cells)
    print("|" + "---|" * len(cells))


def print_row(cells: Iterable[object]) -> None:
    """One row of a Markdown table. Numbers are rounded to whole ones."""
    texts = (f"{cell:,.0f}" if isinstance(cell, int | float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
