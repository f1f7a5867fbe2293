"""A long-only Markowitz portfolio with a factor model of risk, after Sambharya, Hall, Amos and Stellato.

warmqp build examples/portfolio.py -o out/portfolio     3,000 assets with SYNTHETIC returns
python examples/portfolio.py returns.csv out/portfolio   your own: a row for each day, a column for each asset

The file may have a row of names, and a first column of dates.
"""

import sys
from collections.abc import Callable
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


def portfolio(
    returns: Array, specific_risk: float = SPECIFIC_RISK, noise: float = FORECAST_NOISE
) -> tuple[wq.Family, Sampler]:
    """The family, whose parameter is a forecast of the returns, and a sampler of noisy forecasts."""
    if returns.ndim != 2 or min(returns.shape) < 2 or not (np.abs(returns) < 10).all():
        raise ValueError("The returns need at least two days and two assets, as fractions such as 0.012.")
    days, assets = returns.shape
    _, strengths, directions = np.linalg.svd(returns - returns.mean(axis=0), full_matrices=False)
    exposures = directions[:FACTORS] * strengths[:FACTORS, None] / np.sqrt(days - 1)
    factors = len(exposures)
    # The variables are the weights and then the factor exposures, which keeps P diagonal.
    P = sp.diags_array(RISK * np.repeat([specific_risk, 1.0], [assets, factors]))
    equalities = np.block([[np.ones((1, assets)), np.zeros((1, factors))], [exposures, -np.eye(factors)]])
    A = sp.vstack([sp.csr_array(equalities), -sp.eye_array(assets, assets + factors, format="csr")])
    u = np.pad([1.0], (0, factors + assets))
    l = np.where(np.arange(u.size) > factors, -np.inf, u)

    def qp(forecast: Array) -> tuple[Any, ...]:
        return P, np.pad(-REWARD * forecast, (0, factors)), A, l, u

    def samples(rng: np.random.Generator, count: int) -> dict[str, Array]:
        return {"forecast": 2.4 * (rng.choice(returns, count) + rng.normal(0, noise, (count, assets)))}

    extent = 2.4 * (np.abs(returns).max(axis=0) + 6 * noise)
    family = wq.Family(qp, {"forecast": wq.Box(-extent, extent)}, outputs={"weights": slice(0, assets)})
    return family, samples


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        family, samples = portfolio(wq.read_array(sys.argv[1]))
    except ValueError as error:
        sys.exit(str(error))
    model = wq.train(family, tol=TOL, samples=samples)
    report = wq.validate(wq.generate(model, sys.argv[2], name="portfolio"))
    print(report)
    sys.exit(not report.passed)

family, samples = portfolio(synthetic_returns())
build_options = {"name": "portfolio", "tol": TOL, "samples": samples}
