"""The figures as Markdown, and the ratios against DAQP."""

from collections.abc import Iterable, Sequence
from statistics import geometric_mean

from ..daqp_peer import DAQP
from .measure import OURS, Row
from .samples import COLD

_RATIOS = {
    "worst": "Worst instructions",
    "sampled_worst": "Worst instructions of the sample",
    "mean": "Mean instructions",
    "worst_cycles": "Worst estimated cycles",
    "mean_cycles": "Mean estimated cycles",
    "host_microseconds": "Host time",
    "own_flags_microseconds": "Host time, DAQP with its own flags",
    "flash": "Flash",
    "ram": "RAM",
}


def label(row: Row) -> str:
    if row.scenario == COLD:
        return row.solver
    if row.solver == OURS:
        return f"{OURS}, `ctl_solve_from`" if row.warm else f"{OURS}, `ctl_solve`"
    return f"{row.solver}, {'warm' if row.warm else 'cold'}"


def ratios(rows: Sequence[Row], scenario: str, warm: bool) -> dict[str, dict[str, float]]:
    """DAQP's figure over ours, by figure and family. DAQP gets the better of its cold and warm starts."""
    found: dict[str, dict[str, float]] = {}
    rows = [row for row in rows if row.scenario == scenario]
    for ours in (row for row in rows if row.solver == OURS and row.warm == warm):
        theirs = [row for row in rows if (row.solver, row.family) == (DAQP.label, ours.family)]
        for figure in _RATIOS:
            if theirs and (value := getattr(ours, figure.replace("own_flags", "host"))):
                found.setdefault(figure, {})[ours.family] = min(getattr(r, figure) for r in theirs) / value
    return {figure: by | {"geometric mean": geometric_mean(by.values())} for figure, by in found.items()}


def ratio_table(rows: Sequence[Row]) -> str:
    lines, columns = [], []
    for scenario, warm in dict.fromkeys((row.scenario, row.warm) for row in rows if row.solver == OURS):
        entry = "`ctl_solve_from`" if warm else "`ctl_solve`"
        for figure, by_family in ratios(rows, scenario, warm).items():
            columns = [name.capitalize() if " " in name else name for name in by_family]
            if scenario == COLD or figure not in ("flash", "ram"):
                *each, mean = (f"{ratio:.2f}" for ratio in by_family.values())
                lines.append([f"{scenario.capitalize()}, {entry}", _RATIOS[figure], *each, f"**{mean}**"])
    return markdown(["Start", "DAQP / warmqp", *columns], lines) if lines else ""


def figure_table(rows: Sequence[Row]) -> str:
    worst = "Searched worst" if any(row.sampled_worst for row in rows) else "Worst"
    header = ["Family", "Solver", "Within tol", "Mean", "Worst of the sample", worst, "With infeasible ones"]
    lines = [
        [
            row.family,
            label(row),
            _accuracy(row),
            *(_shown(count, 1, ",.0f") for count in (row.mean, row.sampled_worst, row.worst)),
            "" if row.worst_of_all == row.worst else _shown(row.worst_of_all, 1, ",.0f"),
            *(_shown(size, 1024, ".1f") for size in (row.flash, row.ram)),
            *(_shown(time, 1, ",.2f") for time in (row.host_microseconds, row.own_flags_microseconds)),
        ]
        for row in rows
    ]
    return markdown([*header, "Flash, KB", "RAM, KB", "Host, µs", "With its own flags"], lines)


def cycle_table(rows: Sequence[Row]) -> str:
    lines = [
        [
            row.family,
            row.solver,
            *(_shown(count, 1, ",.0f") for count in (row.mean_cycles, row.worst_cycles)),
            "" if row.searched_feasible is None else f"{row.searched_solved} of {row.searched_feasible}",
            "" if row.inner_feasible is None else f"{row.inner_solved} of {row.inner_feasible}",
        ]
        for row in rows
        if row.mean_cycles
    ]
    header = ["Family", "Solver", "Estimated cycles, mean", "Worst"]
    return markdown(
        [
            *header,
            'Feasible finds that are "solved" and within tol',
            "Of those not within 0.5% of infeasible",
        ],
        lines,
    )


def settings_table(rows: Sequence[Row]) -> str:
    chosen: dict[tuple[str, str], dict[str, str]] = {}
    names: dict[str, str] = {}
    for row in (row for row in rows if row.settings):
        names[row.solver] = f"{row.solver}: {', '.join(row.settings)}"
        values = ", ".join(f"{value:g}" for value in row.settings.values())
        chosen.setdefault((row.family, row.scenario), {})[row.solver] = values
    lines = [[*key, *(by_solver[solver] for solver in names)] for key, by_solver in chosen.items()]
    return markdown(["Family", "Start", *names.values()], lines)


def markdown(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    """A table without its empty columns. The first two columns are words, and the others numbers."""
    columns = [column for column in zip(header, *lines, strict=True) if any(column[1:])]
    head, *body = [f"| {' | '.join(cells)} |" for cells in zip(*columns, strict=True)] or [""]
    return "\n".join([head, "|---|---|" + "---:|" * (len(columns) - 2), *body]) if body else ""


def spliced(page: str, text: str, script: str = "compare.py") -> str:
    """The page with `text` between the markers of `script`."""
    first, last = f"<!-- {script}: begin -->", f"<!-- {script}: end -->"
    before, begin, rest = page.partition(first)
    _, end, after = rest.partition(last)
    if not end:
        raise ValueError(f"The page needs the lines {first} and {last}, in that order.")
    return f"{before}{begin}\n{text}\n{end}{after}"


def _shown(value: float | None, unit: int, style: str) -> str:
    return "" if value is None else format(value / unit, style)


def _accuracy(row: Row) -> str:
    text = f"{row.within_tol:.1%}"
    if row.within_tol_of_optimum is not None:
        return f"{text} of its own limit, {row.within_tol_of_optimum:.1%} of the optimum"
    return f'{text}, {row.solved:.1%} also "solved"' if row.solved < row.within_tol else text
