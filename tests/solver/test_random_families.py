"""Generated C against an independent solver, on random families."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_families import FLAWS, random_family
from solvers import draws, in_c, untrained

from warmqp.problem import oracle
from warmqp.problem.accuracy import kkt_residuals, output_errors


def assert_truthful(model, dtype, least_solved):
    theta = np.vstack([draws(model.qp, 80), draws(model.qp, 30, 5)]).astype(dtype).astype(float)
    with tempfile.TemporaryDirectory() as folder:
        answers = in_c(model, Path(folder), theta, dtype)
    optima, solved = oracle.solve_exactly(model.qp, theta), answers.status == 0
    if model.unique:
        errors = output_errors(model.qp, answers.outputs, optima)[solved]
    else:
        errors = kkt_residuals(model.qp, theta[solved], answers.outputs[solved], optima[solved])
    assert optima.found[solved].all() and errors.max() <= model.tol
    assert (optima.verdict[answers.status == 2] == oracle.INFEASIBLE).all()
    assert solved[:80][optima.found[:80]].mean() >= least_solved


@pytest.mark.parametrize("flaw", FLAWS)
@settings(max_examples=3, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), dtype=st.sampled_from(["float32", "float64"]))
def test_the_finish_solves_them_and_its_status_is_true(flaw, seed, dtype):
    assert_truthful(untrained(random_family(seed, flaw)), dtype, 1.0)


@pytest.mark.parametrize("flaw", ["degenerate", "singular"])
def test_the_sparse_forms_status_is_true(flaw):
    assert_truthful(untrained(random_family(1, flaw), form="sparse"), "float32", 0.98)


@pytest.mark.parametrize("flaw", FLAWS[:3])
@settings(max_examples=2, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6))
def test_as_one_stage_the_status_is_true(flaw, seed):
    assert_truthful(untrained(random_family(seed, flaw), form="stagewise"), "float32", 0.98)
