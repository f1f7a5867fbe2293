"""Finds the baseline's settings with the cheapest worst step, among those whose tuning loops are good."""

import json
from dataclasses import asdict, replace
from functools import cache
from itertools import pairwise, product
from pathlib import Path

from peers.comparison.board import build_key
from peers.store import stored_file

from .baseline import SIMULATED, STARTS, Tuning, program
from .case import TUNING_SEED, Case
from .controllers import OnHost, peer_on_board
from .loops import GOOD_COST, GOOD_TIME, Plant, verdict
from .reference import converged_loops

INTEGRATORS = ((1, 1), (2, 1), (4, 1), (4, 2), (4, 4))
"""The order and the substeps, from the cheapest."""
LIMITS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 25, 30, 40, 60, 100, 500)
TOLERANCES = (1e-4, 1e-2)
TEXTBOOK = Tuning(order=4, substeps=1, iterations=LIMITS[-1], tolerance=TOLERANCES[0])
_NEAR_ITS_BEST = 1.005
"""Where no settings are good, those that are this near to the best will do."""


def tuned(case: Case) -> Tuning:
    def write(file: Path) -> None:
        file.write_text(json.dumps(asdict(_search(case))))

    problem = (program(case, TEXTBOOK), case.runs(TUNING_SEED), GOOD_COST, GOOD_TIME)
    key = (problem, INTEGRATORS, LIMITS, TOLERANCES, _NEAR_ITS_BEST, build_key())
    return Tuning(**json.loads(stored_file("settings", key, ".json", write).read_text()))


def _search(case: Case) -> Tuning:
    plant, runs, reference = Plant(case), case.runs(TUNING_SEED), converged_loops(case, TUNING_SEED)

    @cache
    def miss(tuning: Tuning) -> float:
        return verdict(plant.loops(OnHost(case, program(case, tuning)), runs), reference).miss

    def limited(tuning: Tuning) -> Tuning:
        """The next limit must be good too, or this one was only lucky."""
        ladder = [replace(tuning, iterations=limit) for limit in LIMITS]
        return next((low for low, high in pairwise(ladder) if miss(low) <= bar and miss(high) <= bar), tuning)

    unlimited = [
        [replace(TEXTBOOK, order=order, substeps=substeps, simulated=states) for states in SIMULATED]
        for order, substeps in INTEGRATORS
    ]
    best = min(miss(tuning) for group in unlimited for tuning in group)
    bar = 1.0 if best <= 1 else _NEAR_ITS_BEST * best
    good = [kept for group in unlimited if (kept := [tuning for tuning in group if miss(tuning) <= bar])]
    finalists = []
    # A better integrator than it needs may leave room for a lower limit.
    for group, start in product(good[:2], STARTS):
        tried = [limited(replace(one, start=start, tolerance=tol)) for one, tol in product(group, TOLERANCES)]
        if passed := [tuning for tuning in tried if miss(tuning) <= bar]:
            finalists.append(min(passed, key=lambda tuning: (tuning.iterations, miss(tuning))))
    return min(finalists, key=lambda one: peer_on_board(case, program(case, one), runs).instructions.max())
