"""A long-only Markowitz portfolio with a factor model of risk, after Sambharya, Hall, Amos and Stellato.

warmqp build examples/portfolio.py -o out/portfolio     3,000 assets with SYNTHETIC returns
python examples/portfolio.py returns.csv out/portfolio   your own: a row for each day, a column for each asset

The file is UTF-8 with commas. It may have a row of names, and a first column of dates.
"""

import csv
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import warmqp as wq

Array = NDArray[np.float64]
Sampler = Callable[[np.random.Generator, int], dict[str, Array]]

FACTORS, RISK, SPECIFIC_RISK, REWARD, FORECAST_NOISE = 15, 100.0, 1e-3, 0.01, np.sqrt(0.02)
TOL = 1e-4


def synthetic_returns(assets: int = 3000, days: int = 1000) -> Array:
    """Made-up daily returns: a market factor, 14 weaker ones, and noise. They are not market data."""
    rng = np.random.default_rng(0)
    loadings = np.vstack(
        [0.01 * rng.normal(1, 0.3, assets), 0.002 * rng.standard_normal((FACTORS - 1, assets))]
    )
    return rng.standard_normal((days, FACTORS)) @ loadings + 0.02 * rng.standard_normal((days, assets))


def read_returns(path: str) -> Array:
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        rows = [[number(cell) for cell in row] for row in csv.reader(file) if "".join(row).strip()]
    if len({len(row) for row in rows}) != 1:
        raise ValueError("it is empty, or its rows differ in length")
    cells = np.array(rows)
    cells = cells[1:] if np.isnan(cells[:1, 1:]).all() else cells
    cells = cells[:, 1:] if np.isnan(cells[:, :1]).all() else cells
    if min(cells.shape) < 2 or not (np.abs(cells) < 10).all():
        raise ValueError(
            "it needs at least two days and two assets, with a return such as 0.012 in every cell"
        )
    return cells


def number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def portfolio(returns: Array) -> tuple[wq.Family, Sampler]:
    """The family, whose parameter is a forecast of the returns, and a sampler of noisy forecasts."""
    days, assets = returns.shape
    _, strengths, directions = np.linalg.svd(returns - returns.mean(axis=0), full_matrices=False)
    exposures = directions[:FACTORS] * strengths[:FACTORS, None] / np.sqrt(days - 1)
    factors = len(exposures)
    # The variables are the weights and then the factor exposures, which keeps P diagonal.
    P = sp.diags_array(RISK * np.repeat([SPECIFIC_RISK, 1.0], [assets, factors]))
    equalities = np.block([[np.ones((1, assets)), np.zeros((1, factors))], [exposures, -np.eye(factors)]])
    A = sp.vstack([sp.csr_array(equalities), -sp.eye_array(assets, assets + factors, format="csr")])
    u = np.pad([1.0], (0, factors + assets))
    l = np.where(np.arange(u.size) > factors, -np.inf, u)

    def qp(forecast: Array) -> tuple[Any, ...]:
        return P, np.pad(-REWARD * forecast, (0, factors)), A, l, u

    def samples(rng: np.random.Generator, count: int) -> dict[str, Array]:
        return {
            "forecast": 2.4 * (rng.choice(returns, count) + rng.normal(0, FORECAST_NOISE, (count, assets)))
        }

    extent = 2.4 * (np.abs(returns).max(axis=0) + 6 * FORECAST_NOISE)
    return wq.Family(
        qp, {"forecast": wq.Box(-extent, extent)}, outputs={"weights": slice(0, assets)}
    ), samples


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        family, samples = portfolio(read_returns(sys.argv[1]))
    except (OSError, ValueError, csv.Error) as error:
        sys.exit(
            f"Cannot use {sys.argv[1]}: {error}. Save it as CSV, in UTF-8 with commas between the cells."
        )
    report = wq.validate(
        wq.generate(wq.train(family, tol=TOL, samples=samples), sys.argv[2], name="portfolio")
    )
    print(report)
    sys.exit(not report.passed)

family, samples = portfolio(synthetic_returns())
build_options = {"name": "portfolio", "tol": TOL, "samples": samples}
