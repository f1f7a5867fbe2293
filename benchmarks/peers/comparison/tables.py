"""The figures as Markdown, and the ratios against DAQP."""

from collections.abc import Mapping, Sequence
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
    lines = []
    for scenario, warm in dict.fromkeys((row.scenario, row.warm) for row in rows if row.solver == OURS):
        start = f"{scenario.capitalize()}, `{'ctl_solve_from' if warm else 'ctl_solve'}`"
        for figure, by_family in ratios(rows, scenario, warm).items():
            if scenario == COLD or figure not in ("flash", "ram"):
                cells = {name: f"{ratio:.2f}" for name, ratio in by_family.items()}
                cells["Geometric mean"] = f"**{cells.pop('geometric mean')}**"
                lines.append({"Start": start, "DAQP / warmqp": _RATIOS[figure], **cells})
    return markdown(lines)


def figure_table(rows: Sequence[Row]) -> str:
    worst = "Searched worst" if any(row.sampled_worst for row in rows) else "Worst"
    lines = [
        {
            "Family": row.family,
            "Solver": label(row),
            "Within tol": _accuracy(row),
            "Mean": _shown(row.mean),
            "Worst of the sample": _shown(row.sampled_worst),
            worst: _shown(row.worst),
            "With infeasible ones": "" if row.worst_of_all == row.worst else _shown(row.worst_of_all),
            "Flash, KB": _shown(row.flash, ".1f", 1024),
            "RAM, KB": _shown(row.ram, ".1f", 1024),
            "Host, µs": _shown(row.host_microseconds, ",.2f"),
            "With its own flags": _shown(row.own_flags_microseconds, ",.2f"),
        }
        for row in rows
    ]
    return markdown(lines)


def cycle_table(rows: Sequence[Row]) -> str:
    def of(part: int | None, whole: int | None) -> str:
        return "" if whole is None else f"{part} of {whole}"

    lines = [
        {
            "Family": row.family,
            "Solver": row.solver,
            "Estimated cycles, mean": _shown(row.mean_cycles),
            "Worst": _shown(row.worst_cycles),
            'Feasible finds that are "solved" and within tol': of(row.searched_solved, row.searched_feasible),
            "Of those not within 0.5% of infeasible": of(row.inner_solved, row.inner_feasible),
        }
        for row in rows
        if row.mean_cycles
    ]
    return markdown(lines)


def settings_table(rows: Sequence[Row]) -> str:
    lines: dict[tuple[str, str], dict[str, str]] = {}
    for row in (row for row in rows if row.settings):
        line = lines.setdefault((row.family, row.scenario), {"Family": row.family, "Start": row.scenario})
        values = ", ".join(f"{value:g}" for value in row.settings.values())
        line[f"{row.solver}: {', '.join(row.settings)}"] = values
    return markdown(list(lines.values()))


def markdown(lines: Sequence[Mapping[str, str]]) -> str:
    """Each line has its cells by heading. Empty columns are left out. Two are words, and the rest numbers."""
    headings = dict.fromkeys(heading for line in lines for heading in line)
    columns = [(heading, *(line.get(heading, "") for line in lines)) for heading in headings]
    columns = [column for column in columns if any(column[1:])]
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


def _shown(value: float | None, style: str = ",.0f", unit: int = 1) -> str:
    return "" if value is None else format(value / unit, style)


def _accuracy(row: Row) -> str:
    text = f"{row.within_tol:.1%}"
    if row.within_tol_of_optimum is not None:
        return f"{text} of its own limit, {row.within_tol_of_optimum:.1%} of the optimum"
    return f'{text}, {row.solved:.1%} also "solved"' if row.solved < row.within_tol else text
