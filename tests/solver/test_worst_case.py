"""The search for the worst case, on costs whose greatest value is known."""

import numpy as np
import pytest

from warmqp.solver.region import region_of
from warmqp.solver.worst_case import search_worst

LOW, HIGH = np.array([-1.0] * 9 + [3.0]), np.array([1.0] * 9 + [3.0])


def search(price, region, solves=5000, seed=0, **options):
    return search_worst(price, region, np.random.default_rng(seed), solves=solves, keep=10, **options)


def staircase(theta):
    """Whole steps, up to 90 at one corner. It is solved up to 70."""
    cost = np.floor(10 * theta[:, :9].sum(axis=1) + 1e-9)
    return cost, cost <= 70


def by_speed(count, seed=1):
    """Two entries that are uniform, a speed, two that follow from it, and a constant."""
    rng = np.random.default_rng(seed)
    speed = rng.uniform(-1, 1, count)
    return np.column_stack([*rng.uniform(-1, 1, (2, count)), speed, speed**2, np.sin(speed), 0 * speed])


def test_it_finds_the_dearest_of_all_and_the_dearest_that_is_solved():
    priced = []

    def price(theta):
        priced.extend(map(tuple, theta))
        return staircase(theta)

    found = search(price, region_of(LOW, HIGH))
    assert (found.cost[0], found.cost[found.solved][0], found.cost.size) == (90, 70, 10)
    assert np.array_equal(found.cost, staircase(found.theta)[0]) and (np.diff(found.cost) <= 0).all()
    assert len(set(priced)) == len(priced) <= 5000
    assert ((priced >= LOW) & (priced <= HIGH)).all()


def test_it_closes_in_on_an_edge_that_draws_miss():
    def price(theta):
        gap = 1.5 - np.linalg.norm(theta[:, :9] - 0.1, axis=1)
        return np.where(gap > 0, -np.log(np.abs(gap)) + 5 * theta[:, 0], -9), gap > 0

    drawn = price(np.random.default_rng(0).uniform(LOW, HIGH, (5000, 10)))[0].max()
    assert search(price, region_of(LOW, HIGH)).cost[0] > drawn + 2


def test_the_seed_decides_the_result():
    first, again, other = (search(staircase, region_of(LOW, HIGH), 300, seed).theta for seed in (0, 0, 1))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("solves", [1, 2, 40])
def test_what_is_known_is_never_lost(solves):
    def needle(theta):
        return (theta[:, 0] == 0.123).astype(float), np.zeros(len(theta), bool)

    assert search(needle, region_of(LOW, HIGH), solves, known=np.full((1, 10), 0.123)).cost[0] == 1


def test_a_budget_cuts_the_effort_where_instances_are_dear():
    costs = []

    def price(theta):
        costs.extend(100 + staircase(theta)[0])
        return np.array(costs[-len(theta) :]), np.ones(len(theta), bool)

    found = search(price, region_of(LOW, HIGH), 50_000, budget=300_000)
    assert sum(costs) == pytest.approx(300_000, rel=0.02) and found.cost[0] > 180


def test_entries_that_depend_on_each_other_stay_as_they_were_sampled():
    samples = by_speed(1000)
    region = region_of(-np.ones(6), np.ones(6), samples)
    assert region.tied.tolist() == [False, False, True, True, True, False]
    found = search(lambda theta: (theta @ [1, -1, 1, -1, 0, 1], np.ones(len(theta), bool)), region)
    assert set(map(tuple, found.theta[:, 2:])) <= set(map(tuple, samples[:, 2:]))
    assert found.theta[0, :3] == pytest.approx([1, -1, 0.5], abs=0.01)


def test_a_disc_is_not_taken_for_a_box_and_nor_are_a_few_samples():
    square = np.random.default_rng(2).uniform(-1, 1, (2000, 2))
    disc = square[np.linalg.norm(square, axis=1) < 1]
    for samples in (disc, square[:50]):
        found = search(lambda at: (at.sum(axis=1), at[:, 0] > 0), region_of(LOW[:2], HIGH[:2], samples))
        assert found.cost[0] == samples.sum(axis=1).max()
