"""A cap on instructions holds for any input, and costs no truth."""

import numpy as np
import pytest
from solvers import (
    DEFAULTS,
    QUICK,
    STRICT,
    double_integrator,
    draws,
    in_c,
    model_named,
    single,
    speed_limited,
    untrained,
)
from tools import replace_in, run, self_test

import warmqp as wq
from warmqp.codegen.solver import metered_prices
from warmqp.search.compiled import Compiled

MODELS = ["v1_finish", "v1_singular", "v1_retuning", "v3_stagewise", "v8_learned", *DEFAULTS]


def half_affordable(name):
    """A model, with a cap that about half of some draws pass, and those draws."""
    model = model_named(name).with_cap(10**9)
    theta = single(np.vstack([draws(model.qp, 60), draws(model.qp, 40, 3.0)]))
    compiled = Compiled(model, "float32", {})
    readings, prices = compiled.measure(theta), compiled.prices
    outside = ((theta < model.qp.low) | (theta > model.qp.high)).any(axis=1)
    metered = (readings.charged - prices.unmetered(outside))[readings.status != 3]
    return model.with_cap(prices.fixed + max(int(1.1 * np.median(metered)), prices.outside)), theta


@pytest.mark.emulator
@pytest.mark.parametrize("name", MODELS)
def test_no_input_passes_the_cap_and_what_is_solved_is_right(name, tmp_path):
    model, theta = half_affordable(name)
    wild = np.vstack([draws(model.qp, 10, scale) for scale in (100, 1e9, 1e19)])
    with wq.connect(wq.generate(model, tmp_path, name="ctl"), "cortex-m4f", warm=True) as solver:
        answers, others = solver.answers(theta), solver.answers(wild)
    cap, cut, solved = model.summary()["max_instructions"], answers.out_of_budget, answers.status == 0
    assert f"CTL_MAX_INSTRUCTIONS {cap}\n" in (tmp_path / "src/ctl.h").read_text()
    assert answers.instructions.max() <= cap and others.instructions.max() <= cap
    assert name in DEFAULTS or cap / 2 < answers.instructions.max()
    assert cut.any() and solved.any() and (answers.status[cut] == 1).all()
    assert np.isfinite(answers.outputs).all() and np.isfinite(others.outputs).all()
    exact = model.with_cap(0).answers(theta)
    assert (exact.status[answers.status == 2] == 2).all() and (exact.status[solved] == 0).all()
    if model.unique:
        assert np.abs(answers.outputs - exact.outputs)[solved].max() <= model.tol


@pytest.mark.emulator
@pytest.mark.parametrize("name", DEFAULTS)
def test_a_default_cap_holds_for_wild_input_and_cuts_no_usual_solve(name, tmp_path):
    model = model_named(name)
    cap = model.summary()["max_instructions"]
    wild = np.vstack([draws(model.qp, 20, scale) for scale in (3, 1e9, 1e19)])
    with wq.connect(wq.generate(model, tmp_path), "cortex-m4f", warm=True) as solver:
        usual, others = solver.answers(draws(model.qp, 60)), solver.answers(wild)
        steps = [solver.step(y=y).instructions for y in wild[:, 0]] if "observer" in name else []
    assert max(*usual.instructions, *others.instructions, *steps) <= cap and not usual.out_of_budget.any()


@pytest.mark.emulator
@pytest.mark.parametrize(("form", "horizon"), [("dense", 80), ("condensed", 30), ("stagewise", 80)])
def test_the_least_cap_holds_where_many_rows_are_all_slack(form, horizon, tmp_path):
    family = speed_limited((1, 0.3), 0.35, horizon=horizon, first_input_only=True)
    model = untrained(family, polishes=False, form=form)
    prices = metered_prices(model.with_cap(10**9))
    cap = prices.fixed + prices.outside
    theta = np.vstack([draws(model.qp, 8, scale) for scale in (0.001, 0.3, 1, 1e9)])
    with wq.connect(wq.generate(model.with_cap(cap), tmp_path), "cortex-m4f", warm=True) as solver:
        assert cap / 3 < solver.answers(theta).instructions.max() <= cap


def test_a_solve_that_is_cut_short_repeats_and_the_search_foresees_it(tmp_path):
    model, theta = half_affordable("v1_finish")
    with wq.connect(wq.generate(model, tmp_path)) as solver:
        answers, backwards = solver.answers(theta), solver.answers(theta[::-1])
    np.testing.assert_array_equal(answers.outputs, backwards.outputs[::-1])
    np.testing.assert_array_equal(answers.residuals, backwards.residuals[::-1])
    charged = Compiled(model, "float32", {}).measure(theta).charged
    assert (answers.out_of_budget == (charged > model.summary()["max_instructions"])).mean() > 0.95


def test_the_self_test_passes_though_its_vectors_are_cut_short(tmp_path):
    model, _ = half_affordable("v1_finish")
    prices = metered_prices(model)
    folder = wq.generate(model.with_cap(prices.fixed + prices.outside), tmp_path, name="ctl")
    assert run(self_test(folder, *STRICT)).startswith("0 of")


def test_a_generous_cap_changes_no_answer(tmp_path):
    model, theta = half_affordable("v1_finish")
    plain, metered = (in_c(model.with_cap(cap), tmp_path / str(cap), theta, "float64") for cap in (0, 10**8))
    np.testing.assert_array_equal(plain.status, metered.status)
    np.testing.assert_allclose(plain.outputs, metered.outputs, atol=1e-9)
    assert "MAX_INSTRUCTIONS" not in (tmp_path / "0/src/ctl.h").read_text()


@pytest.mark.emulator
def test_validation_counts_what_is_cut_short_and_fails_a_count_over_the_cap(tmp_path):
    model, _ = half_affordable("v1_finish")
    report = wq.validate(wq.generate(model, tmp_path, name="ctl"), "cortex-m4f", samples=60)
    assert report.passed and 0 < report.out_of_budget < report.feasible
    assert f"{report.max_instructions:,} instructions, which cut" in str(report)
    slow = "for (volatile int32_t k = 0; k < 300; k++) {} *budget = left;"
    replace_in(tmp_path / "src/ctl_meter.h", "*budget = left;", slow)
    assert "cap" in wq.validate(tmp_path, "cortex-m4f", samples=60).failures


def test_training_says_what_a_cap_costs(tmp_path):
    family, quick = double_integrator(R=0.05), QUICK | {"finish": True, "form": "dense"}
    words = r"within max_instructions=500\. The cheapest needs about (\d+)"
    with pytest.raises(wq.WarmQPError, match=words) as refusal:
        wq.train(family, max_instructions=500, **quick)
    least = int(str(refusal.value).split("about ")[1].split(",")[0])
    with pytest.warns(wq.WarmQPWarning, match=r"about [\d.]+% of instances are solved.* would cut none"):
        model = wq.train(family, max_instructions=least + 1000, **quick)
    model.save(tmp_path / "model.npz")
    summary = wq.load(tmp_path / "model.npz").summary()
    assert summary["max_instructions"] == least + 1000 and 0 < summary["solved_share"] < 0.999
