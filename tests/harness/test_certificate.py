import numpy as np
import pytest
from scipy.stats import binom

from warmqp.harness.validation.certificate import certify, falls_short, upper_bound


def test_no_misses_has_a_closed_form():
    assert upper_bound(0, 1000, 0.95) == pytest.approx(1 - 0.05 ** (1 / 1000), rel=1e-12)
    assert upper_bound(7, 7, 0.95) == upper_bound(0, 0, 0.95) == 1


@pytest.mark.parametrize("count", [1, 30, 1000])
@pytest.mark.parametrize("confidence", [0.9, 0.99])
def test_coverage_is_never_below_the_confidence_and_reaches_it(count, confidence):
    misses = np.arange(count + 1)
    bounds = np.array([upper_bound(k, count, confidence) for k in misses])
    # Coverage is least just above a bound.
    shares = np.concatenate([np.geomspace(1e-5, 0.999, 200), np.minimum(bounds[:-1] * (1 + 1e-9), 1)])
    coverage = (binom.pmf(misses, count, shares[:, None]) * (bounds >= shares[:, None])).sum(axis=1)
    assert confidence - 1e-9 <= coverage.min() <= confidence + 1e-4


@pytest.mark.parametrize("target", [0.995, 0.999])
def test_a_good_solver_hardly_ever_falls_short_and_a_poor_one_does(target):
    misses = np.arange(1001)
    short = np.array([falls_short(k, 1000, target) for k in misses])
    assert binom.pmf(misses, 1000, 1 - target) @ short < 0.001
    assert binom.pmf(misses, 1000, 0.03) @ short > 0.999


def test_the_words_round_up_and_state_their_limits():
    text = str(certify(0, 1000, 0.99, "uniform", logged=False))
    assert text.startswith("With confidence 99%, at most 0.460% of the feasible instances")  # 0.45946%
    assert "no worst-case proof" in text
    assert "trajectory" not in text
    assert "trajectory" in str(certify(0, 1000, 0.99, "a log", logged=True))
