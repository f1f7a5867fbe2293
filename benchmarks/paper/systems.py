"""The paper's three systems, taken from examples/, and the figures that it reports for them."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from warmqp.problem.arrays import Array
from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly
from warmqp.search.samples import TRAINING, open_samples

from .method import PaperSetting, paper_setting
from .vehicle import as_in_example, paper_vehicle

TOLERANCES = (1e-2, 1e-3, 1e-4)
DEPTHS = (5, 15, 50)

_REPORTED = 10
"""The stream of the test problems. Training and selection have others."""


@dataclass(frozen=True)
class System:
    """training, tests: how many problems. neighbours: how many of the training problems that baseline has.
    schedule: training runs, as (k, updates, Adam's peak rate). Each goes on from the one before.
    may_be_infeasible: draws are then solved, and replaced if they have no optimum.
    published: the paper's iteration counts at each tolerance.
    varied: from the example's variables, another family and its sampler to use in their place.
    converted: if that is the same problem posed otherwise, the map from its parameters to the example's.
    """

    name: str
    training: int
    tests: int
    neighbours: int
    schedule: tuple[tuple[int, int, float], ...]
    published: dict[str, tuple[int, ...]]
    factors: int = 0
    may_be_infeasible: bool = False
    varied: Callable[[dict[str, Any]], tuple[Any, Any]] | None = None
    converted: Callable[[dict[str, Any], dict[str, Array]], dict[str, Array]] | None = None

    def as_written(self) -> dict[str, Any]:
        return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{self.name}.py"))

    @cached_property
    def example(self) -> dict[str, Any]:
        example = self.as_written()
        if self.varied:
            example["family"], example["build_options"]["samples"] = self.varied(example)
        return example

    @cached_property
    def setting(self) -> PaperSetting:
        return paper_setting(qp_of(self.example["family"]), self.factors)

    def problems(self, *, training: bool) -> Array:
        qp, count = qp_of(self.example["family"]), self.training if training else self.tests
        samples = open_samples(qp, self.example["build_options"].get("samples"), 0)
        theta = samples.draw(
            TRAINING if training else _REPORTED, count + self.may_be_infeasible * count // 10
        )
        return np.asarray(theta[solve_exactly(qp, theta).found][:count] if self.may_be_infeasible else theta)


def _table(*rows: tuple[int, ...]) -> dict[str, tuple[int, ...]]:
    return dict(zip(["no learning", "nearest neighbour", *(f"k = {k}" for k in DEPTHS)], rows, strict=True))


SYSTEMS = {
    "masses": System(
        "masses",
        training=4000,
        tests=300,
        neighbours=4000,
        schedule=((5, 2000, 2e-3), (15, 1500, 1.5e-3), (50, 700, 1e-3), (50, 900, 1e-3)),
        published=_table(
            (381, 651, 1019), (353, 616, 973), (279, 555, 932), (176, 438, 816), (127, 338, 663)
        ),
        may_be_infeasible=True,
    ),
    "vehicle": System(
        "vehicle",
        training=50_000,
        tests=1000,
        neighbours=10_000,
        schedule=((5, 10_000, 3e-3), (15, 30_000, 2e-3), (50, 6000, 1e-3)),
        published=_table(
            (639, 1348, 2126), (520, 1163, 1948), (203, 895, 1653), (48, 351, 1006), (48, 299, 882)
        ),
        varied=paper_vehicle,
        converted=as_in_example,
    ),
    "portfolio": System(
        "portfolio",
        training=1000,
        tests=200,
        neighbours=1000,
        schedule=((5, 4000, 2e-4), (15, 4000, 2e-4), (50, 4000, 2e-4)),
        published=_table((14, 54, 186), (7, 24, 148), (7, 22, 147), (9, 16, 72), (11, 19, 61)),
        factors=15,
    ),
}
