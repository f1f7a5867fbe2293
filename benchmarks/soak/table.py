"""What is counted for each family, and the Markdown table of it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from warmqp.problem.arrays import Indices
from warmqp.problem.qp import ParametricQP
from warmqp.solver import result

from .draws import BOX, Instances
from .judging import Judgement
from .reference import INFEASIBLE, OPTIMAL

_SHARES = {
    "uniform": "Solved: uniform",
    "in_box": "Solved: in box",
    "feasible": "Solved: all",
    "infeasible": "Infeasible proved",
}
_COUNTS = {
    "wrong_solved": 'Wrong "solved"',
    "wrong_infeasible": 'Wrong "infeasible"',
    "malformed": "Malformed",
    "excused": "Excused",
    "undecided": "Undecided",
}


@dataclass
class Tally:
    """worst: the largest error of a "solved", in units of tol. refusal: why training made no solver."""

    counts: dict[str, int] = field(default_factory=dict)
    worst: float = 0.0
    refusal: str = ""

    def add(self, other: "Tally") -> None:
        self.counts = dict(Counter(self.counts) + Counter(other.counts))
        self.worst = max(self.worst, other.worst)

    @property
    def wrong(self) -> int:
        return self.counts.get("wrong", 0)

    def is_notable(self, capped: bool) -> bool:
        """Whether it was wrong, refused or over tol, or left over 0.1% unsolved in the box: 2% if capped."""
        counts = Counter(self.counts)
        is_short = counts["in_box_answered"] < (0.98 if capped else 0.999) * counts["in_box"]
        return bool(self.wrong or self.refusal or self.worst > 1 or is_short)


def tally(qp: ParametricQP, instances: Instances, status: Indices, judgement: Judgement, dtype: str) -> Tally:
    feasible, solved = instances.verdict == OPTIMAL, status == result.SOLVED
    groups = {
        "uniform": (feasible & (instances.kind == BOX), solved),
        "in_box": (feasible & instances.in_box(qp, dtype), solved),
        "feasible": (feasible, solved),
        "infeasible": (instances.verdict == INFEASIBLE, status == result.INFEASIBLE),
    }
    counts = {name: int(getattr(judgement, name).sum()) for name in (*_COUNTS, "wrong")}
    for name, (members, answered) in groups.items():
        counts |= {name: int(members.sum()), f"{name}_answered": int((members & answered).sum())}
    return Tally(counts | {"solves": len(status)}, float(judgement.errors.max(initial=0.0)))


def heading() -> str:
    titles = ["Family", "Solves", *_SHARES.values(), *_COUNTS.values(), "Worst error / tol"]
    return f"| {' | '.join(titles)} |\n|---|{'--:|' * (len(titles) - 1)}"


def row(name: str, counted: Tally) -> str:
    if counted.refusal:
        return f"| {name} | refused |{' |' * (len(_SHARES) + len(_COUNTS) + 1)}"
    counts = Counter(counted.counts)
    shares = [_share(counts[f"{group}_answered"], counts[group]) for group in _SHARES]
    cells = [name, f"{counts['solves']:,}", *shares, *(f"{counts[key]:,}" for key in _COUNTS)]
    return f"| {' | '.join(cells)} | {counted.worst:,.2f} |"


def ending(tallies: Mapping[str, Tally]) -> str:
    total = Tally()
    for counted in tallies.values():
        total.add(counted)
    refusals = [
        f"\nTraining refused {name}: {each.refusal}" for name, each in tallies.items() if each.refusal
    ]
    return "\n".join([row("**All**", total), *refusals])


def _share(part: int, whole: int) -> str:
    """Rounded down, so that 100% means all."""
    return f"{10_000 * part // whole / 100:.2f}%" if whole else "-"
