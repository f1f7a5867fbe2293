"""The problem's hash changes with the problem, and not with the last bits of its data."""

import json
from importlib.metadata import version

import numpy as np
from solvers import model_named

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.problem.identity import problem_hash

A = np.array([[0, 1], [-2, -0.5]])


def hashed(**changes):
    given = {"A": A, "B": [[0], [1]], "dt": 0.1, "Q": [10, 1], "R": 0.1, "Qf": "lqr", "horizon": 5}
    given |= {"x0": wq.Box(-1, 1), "u_max": 1, "x_max": [1e12, 2]}
    given["observer"] = wq.Observer(C=[[1, 0]], process_noise=1e-3)
    return problem_hash(qp_of(wq.mpc(**given | changes)))


def test_rounding_and_labels_do_not_count():
    noises = np.random.default_rng(0).uniform(-4e-16, 4e-16, (10, 2, 2))
    assert {hashed(A=A + noise) for noise in noises} == {hashed(names={"u": "force"})} == {"f6db4702e8d4de18"}


def test_every_change_of_the_problem_counts():
    changes = [{}, {"R": 0.100001}, {"horizon": 6}, {"dt": 0.2}, {"x_max": [1e12, 2.00001]}, {"u_min": 0}]
    changes += [{"x0": wq.Box(-1, 2)}, {"delay": 1}, {"observer": wq.Observer()}, {"first_input_only": True}]
    changes += [{"Q": [1e6, small], "Qf": None} for small in (1e-13, 2e-13)]
    assert len({hashed(**change) for change in changes}) == len(changes)


def test_the_header_and_the_manifest_give_it_and_the_version(tmp_path):
    model = model_named("v1_finish")
    manifest = json.loads((wq.generate(model, tmp_path, name="ctl") / "warmqp.json").read_text())
    found, header = problem_hash(wq.load(tmp_path / "model.npz").qp), (tmp_path / "src/ctl.h").read_text()
    assert manifest["problem_hash"] == problem_hash(model.qp) == found
    assert manifest["warmqp_version"] == version("warmqp")
    assert f'CTL_PROBLEM_HASH "{found}"' in header and f'CTL_WARMQP_VERSION "{version("warmqp")}"' in header
