"""A truncated solver's C follows its reference, keeps its limits and its cap, and has a true status."""

from dataclasses import replace

import numpy as np
import pytest
from solvers import STRICT, draws, model_named
from tools import attempt, self_test
from truncated_solvers import dearest_count, random_truncated

import warmqp as wq
from warmqp.problem.accuracy import output_errors
from warmqp.problem.mpc.input_rows import input_rows
from warmqp.problem.oracle import solve_exactly
from warmqp.problem.output_limits import output_limits
from warmqp.search.sizes import estimated_sizes


@pytest.mark.parametrize("seed", [200, 201, 202, 203, 204, 205])
def test_the_c_follows_the_reference_from_call_to_call(seed, tmp_path):
    model, carried = random_truncated(seed), {}
    theta = draws(model.qp, 25, 3.0)
    theta[10] = np.nan
    with wq.connect(wq.generate(model, tmp_path, dtype="float64"), warm=True) as solver:
        answers = solver.answers(theta)
    wanted = [model.answers(row[None], None, carried) for row in theta]
    assert answers.status.tolist() == [each.status[0] for each in wanted] and answers.status[10] == 3
    if not input_rows(model.qp):
        np.testing.assert_allclose(answers.outputs, np.vstack([each.outputs for each in wanted]), atol=1e-9)
    outputs, theta = np.delete(answers.outputs, 10, axis=0), np.delete(theta, 10, axis=0)
    np.testing.assert_allclose(output_limits(model.qp).apply(theta, outputs), outputs, atol=1e-12)


@pytest.mark.emulator
@pytest.mark.parametrize(
    ("seed", "horizon"),
    [*((seed, None) for seed in range(206, 216)), (300, 10), (308, 25), (313, 40), (317, 25)],
)
def test_no_input_passes_the_cap_and_the_sizes_err_high(seed, horizon, tmp_path):
    model = random_truncated(seed, horizon)
    with wq.connect(wq.generate(model, tmp_path), "cortex-m4f", warm=True) as solver:
        most, measured, estimate = dearest_count(solver), solver.footprint(), estimated_sizes(model)
    cap = model.method.stopping.max_instructions
    # The search for the nearest input has a reserve of its own.
    assert most <= cap and (input_rows(model.qp) or most > 0.75 * cap)
    assert measured.flash <= estimate.flash and measured.stack_bound <= estimate.stack


def test_solved_is_true_at_the_edge_where_a_row_begins_to_bind(tmp_path):
    model = model_named("v6_truncated")
    qp, far = model.qp, draws(model.qp, 200)
    with wq.connect(wq.generate(model, tmp_path)) as solver:
        near = np.tile(qp.centre, (len(far), 1))
        for _ in range(30):
            middle = (near + far) / 2
            solved = (solver.answers(middle).status == 0)[:, None]
            near, far = np.where(solved, middle, near), np.where(solved, far, middle)
        answers, beyond = solver.answers(near), solver.answers(far)
    assert not answers.status.any() and beyond.out_of_budget.mean() > 0.5
    optima = solve_exactly(qp, near)
    assert output_errors(qp, answers.outputs, optima).max() <= model.tol and optima.found.all()


def test_a_damaged_table_fails_validation_and_the_self_test(tmp_path):
    model = model_named("v6_truncated")
    good, form = wq.generate(model, tmp_path / "good", name="ctl"), model.method.form
    assert attempt(self_test(good, *STRICT)).stdout.startswith("0 of")
    form = replace(form, coupling=3 * form.coupling, gram=2 * form.gram)
    bad = wq.generate(replace(model, method=replace(model.method, form=form)), tmp_path / "bad", name="ctl")
    (good / "src/ctl.c").write_bytes((bad / "src/ctl.c").read_bytes())
    assert {"reference", "step", "warm_start"} <= set(wq.validate(good, samples=450).failures)
    assert not attempt(self_test(good, *STRICT)).stdout.startswith("0 of")
