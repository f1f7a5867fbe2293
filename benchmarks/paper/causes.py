"""Why the portfolio gains less than the paper's: the same starts, with one thing at a time changed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from measure import table_of

from warmqp.problem.arrays import Array

from .systems import DEPTHS
from .tables import Experiment, cells, counts, residual_curve, table, unlearned_curve

_WILD_ASSETS, _BAD_PRICES = 15, 8


def heavy_tails(returns: Array, rng: np.random.Generator) -> Array:
    """Student's t with 3 degrees of freedom, and the same variance."""
    return returns / np.sqrt(rng.chisquare(3, returns.shape))


def persistent_means(returns: Array, rng: np.random.Generator) -> Array:
    """Their deviation is 0.2% a day, or about 50% a year."""
    return returns + rng.normal(0, 0.002, returns.shape[1])


def bad_prices(returns: Array, rng: np.random.Generator) -> Array:
    """A few assets have a price that is ten times too high on a few days."""
    returns = returns.copy()
    for asset in range(_WILD_ASSETS):
        days = rng.choice(len(returns) - 1, _BAD_PRICES, replace=False)
        returns[days, asset], returns[days + 1, asset] = 9.0, -0.9
    return returns


@dataclass(frozen=True)
class Variation:
    """change: of the example's returns. settings: further arguments of its `portfolio`."""

    label: str
    change: Callable[[Array, np.random.Generator], Array] = lambda returns, rng: returns
    settings: dict[str, float] = field(default_factory=dict)

    def of(self, experiment: Experiment) -> Experiment:
        def varied(example: dict[str, Any]) -> Any:
            returns = self.change(example["synthetic_returns"](), np.random.default_rng(1))
            return example["portfolio"](returns, **self.settings)

        folder = experiment.folder / self.label.lower().replace(" ", "-")
        return Experiment(replace(experiment.system, varied=varied), folder)


CLOSEST = Variation("Bad prices and specific risk 5e-3", bad_prices, {"specific_risk": 5e-3})
VARIATIONS = (
    Variation("Heavy tails", heavy_tails),
    Variation("Persistent means", persistent_means),
    Variation("A tenth of the forecast noise", settings={"noise": np.sqrt(0.02) / 10}),
    Variation("Specific risk 5e-3", settings={"specific_risk": 5e-3}),
    Variation("Bad prices", bad_prices),
    CLOSEST,
)


def cause_tables(experiment: Experiment) -> str:
    """Markdown: the networks on their own problems, each variation's baselines, and the closest in full."""
    closest = CLOSEST.of(experiment)
    full = table(closest.system, closest.curves())
    return "\n\n".join([_training_table(experiment), _baseline_table(experiment), f"{CLOSEST.label}:", full])


def _training_table(experiment: Experiment) -> str:
    theta = experiment.training[: experiment.system.tests]
    base = counts(experiment.kept("unlearned-training", lambda: unlearned_curve(experiment.system, theta)))

    def learned(depth: int) -> Any:
        name = f"{experiment.run_name(experiment.last_run(depth))}-training"
        return counts(experiment.kept(name, lambda: residual_curve(experiment.learned_start(depth, theta))))

    rows = {"no learning": base} | {f"k = {depth}": learned(depth) for depth in DEPTHS}
    lines = [[label, *cells(row, base)] for label, row in rows.items()]
    return table_of(["On training problems", "1e-2", "1e-3", "1e-4"], lines)


def _baseline_table(experiment: Experiment) -> str:
    published = experiment.system.published
    runs = {"The example's": experiment} | {each.label: each.of(experiment) for each in VARIATIONS}
    rows: dict[str, Any] = {label: map(counts, each.baselines().values()) for label, each in runs.items()}
    rows["The paper's"] = published["no learning"], published["nearest neighbour"]
    lines = [
        [label, ", ".join(cells(cold, cold)), ", ".join(cells(nearest, cold))]
        for label, (cold, nearest) in rows.items()
    ]
    return table_of(["Data", "No learning", "Nearest neighbour"], lines)
