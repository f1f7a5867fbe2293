"""Corners of the box, and bisection to an edge."""

import numpy as np
import pytest

from warmqp.harness.validation.edges import DISTANCES, across_edges, corners, near_corners


def test_corners_are_all_given_if_they_fit_and_never_twice():
    rng = np.random.default_rng(0)
    few = corners(np.array([0.0, 5, -1]), np.array([1.0, 5, 2]), 10, rng)
    assert sorted(few.tolist()) == [[0, 5, -1], [0, 5, 2], [1, 5, -1], [1, 5, 2]]
    many = corners(np.zeros(80), np.ones(80), 50, rng)
    assert len(np.unique(many, axis=0)) == 50 and set(many.flat) == {0, 1}


def test_draws_near_corners_stay_in_the_box():
    theta = near_corners(np.zeros(2), np.ones(2), 1000, np.random.default_rng(0))
    gaps = np.minimum(theta, 1 - theta)
    assert gaps.min() > 0 and np.median(gaps) < 0.01


@pytest.mark.parametrize("label", [lambda theta: theta[:, 0] > 0.3, lambda theta: theta > [0.3, 9]])
def test_points_lie_on_both_sides_of_the_edge_and_within_the_segment(label):
    first, second = np.array([[0, 0], [0.299, 1]]), np.array([[1.0, 1], [1, 0]])
    points = across_edges(first, second, label, "float32")[..., 0]
    half = len(DISTANCES) + 1
    assert (points[:, :half] <= 0.3).all() and (points[:, half:] > 0.3).all()
    assert (points[:, half] - points[:, half - 1] < 1e-7).all()
    assert points[1].min() >= 0.299 and points[0, 0] == pytest.approx(0.2)
