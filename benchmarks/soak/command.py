"""Runs generated C, cold and warm, against an independent solver. Exits with 1 on any wrong status."""

import argparse
import math
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from warmqp.problem.arrays import DTYPES

from .families import CASES, EVERY, LEAST
from .run import Settings, soak_family
from .table import Tally, ending, heading, row


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parse(arguments)
    names = list(dict.fromkeys(options.families or (LEAST if options.least else CASES)))
    models = options.models or options.o / "models"
    settings = Settings(options.seed, options.dtype, options.o, models, options.capped)
    shares = [EVERY[name].share for name in names]
    counts = [math.ceil(options.solves / 2 * share / sum(shares)) for share in shares]
    tallies = {}
    print(heading(), flush=True)
    for name, counted in zip(names, _soak(names, counts, settings, options.jobs), strict=True):
        tallies[name] = counted
        if not options.brief or counted.is_notable(options.capped):
            print(row(name, counted), flush=True)
    print(ending(tallies))
    wrong = sum(counted.wrong for counted in tallies.values())
    if wrong:
        print(f"\n{wrong:,} solves were wrong. They are in {settings.folder / 'results'}, as FAMILY.npz.")
    return int(wrong > 0)


def _soak(names: list[str], counts: list[int], settings: Settings, jobs: int) -> Iterator[Tally]:
    soak = partial(soak_family, settings=settings)
    if jobs == 1:
        yield from map(soak, names, counts)
    else:  # JAX's threads do not survive a fork.
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            yield from pool.map(soak, names, counts)


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=200_000, help="in all, cold plus warm")
    parser.add_argument("--families", nargs="+", choices=EVERY, metavar="NAME", help=", ".join(EVERY))
    parser.add_argument("--least", action="store_true", help="the solvers that were designed for a cap")
    parser.add_argument("--seed", type=int, default=0, help="of the draws")
    parser.add_argument("--dtype", choices=DTYPES, default="float32")
    parser.add_argument("--capped", action="store_true", help="keep each solver's cap on its instructions")
    parser.add_argument("--brief", action="store_true", help="leave out the families that did best")
    parser.add_argument("--jobs", type=int, default=1, help="families to run at once")
    parser.add_argument("--models", type=Path, help="where trained models are kept; by default O/models")
    parser.add_argument("-o", type=Path, default=Path("build/soak"), help="for the instances and the results")
    options = parser.parse_args(arguments)
    if options.solves < 1 or options.jobs < 1 or options.seed < 0:
        parser.error("--solves and --jobs must be at least 1, and --seed at least 0")
    return options
