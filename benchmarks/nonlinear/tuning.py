"""Finds the baseline's settings with the cheapest worst step, among those whose loops are good.

They must be good on the reported runs too, which warmqp never sees. Settings that are only just good on the
tuning runs lose the pole on others, and the count of a controller that fails is no yardstick.
"""

from dataclasses import asdict, replace
from functools import cache
from itertools import product

from peers.comparison.board import build_key
from peers.store import stored_json

from .baseline import SIMULATED, STARTS, Tuning, program
from .case import RUNS, TUNING_SEED, Case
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
    problem = (program(case, TEXTBOOK), [case.runs(seed) for seed in RUNS], GOOD_COST, GOOD_TIME)
    key = (problem, INTEGRATORS, LIMITS, TOLERANCES, _NEAR_ITS_BEST, build_key())
    return Tuning(**stored_json("settings", key, lambda: asdict(_search(case))))


def _search(case: Case) -> Tuning:
    plant, runs = Plant(case), {seed: case.runs(seed) for seed in RUNS}
    references = {seed: converged_loops(case, seed) for seed in RUNS}

    @cache
    def miss(tuning: Tuning, seed: int) -> float:
        return verdict(plant.loops(OnHost(case, program(case, tuning)), runs[seed]), references[seed]).miss

    def worse_miss(tuning: Tuning) -> float:
        return max(miss(tuning, seed) for seed in RUNS)

    def passes(tuning: Tuning) -> bool:
        return all(miss(tuning, seed) <= bar for seed in RUNS)

    def worst_step(tuning: Tuning) -> int:
        return int(peer_on_board(case, program(case, tuning), runs[TUNING_SEED]).instructions.max())

    unlimited = [
        [replace(TEXTBOOK, order=order, substeps=substeps, simulated=states) for states in SIMULATED]
        for order, substeps in INTEGRATORS
    ]
    best = min(worse_miss(tuning) for group in unlimited for tuning in group)
    bar = 1.0 if best <= 1 else _NEAR_ITS_BEST * best
    good = [kept for group in unlimited if (kept := list(filter(passes, group)))]
    finalists = []
    # A better integrator than it needs may leave room for a lower limit.
    for group, start in product(good[:2], STARTS):
        for limit in LIMITS:
            tried = product(group, TOLERANCES)
            tunings = (replace(one, start=start, tolerance=tol, iterations=limit) for one, tol in tried)
            if passed := list(filter(passes, tunings)):
                finalists.append(min(passed, key=worse_miss))
                break
    return min(finalists, key=worst_step)
