"""A cap on instructions holds for any input, and costs no truth."""

from dataclasses import replace

import numpy as np
import pytest
from places import FIXTURES
from solvers import STRICT, double_integrator, draws, in_c
from tools import run

import warmqp as wq
from warmqp.solver.forms import solver_of

MODELS = ["v1_finish", "v1_singular", "v1_retuning", "v3_stagewise"]


def capped(model, cap):
    return replace(model, method=model.method.stopped(max_instructions=cap))


def half_affordable(name):
    """A stored model, with a cap that about half of some draws pass, and those draws."""
    model = capped(wq.load(FIXTURES / f"model_{name}.npz"), 10**9)
    theta = np.vstack([draws(model.qp, 60), draws(model.qp, 40, 3.0)]).astype(np.float32).astype(float)
    answers, tallies = model.reference("float32").traced(theta)
    solver = solver_of(model.qp, model.method)
    charged = solver.charged(answers.iterations, tallies)[answers.status != 3]
    return capped(
        model, solver.tariff().fixed + max(int(1.1 * np.median(charged)), solver.tariff().outside)
    ), theta


@pytest.mark.emulator
@pytest.mark.parametrize("name", MODELS)
def test_no_input_passes_the_cap_and_what_is_solved_is_right(name, tmp_path):
    model, theta = half_affordable(name)
    wild = np.vstack([draws(model.qp, 10, scale) for scale in (100, 1e9, 1e19)])
    with wq.connect(wq.generate(model, tmp_path, name="ctl"), "cortex-m4f", warm=True) as solver:
        answers, others = solver.answers(theta), solver.answers(wild)
    cap, cut, solved = model.summary()["max_instructions"], answers.out_of_budget, answers.status == 0
    assert f"CTL_MAX_INSTRUCTIONS {cap}\n" in (tmp_path / "src/ctl.h").read_text()
    assert cap / 2 < answers.instructions.max() <= cap and others.instructions.max() <= cap
    assert cut.any() and solved.any() and (answers.status[cut] == 1).all()
    assert np.isfinite(answers.outputs).all() and np.isfinite(others.outputs).all()
    exact = capped(model, 0).answers(theta)
    assert (exact.status[answers.status == 2] == 2).all() and (exact.status[solved] == 0).all()
    if model.unique:
        assert np.abs(answers.outputs - exact.outputs)[solved].max() <= model.tol


def test_a_solve_that_is_cut_short_repeats_and_the_reference_foresees_it(tmp_path):
    model, theta = half_affordable("v1_finish")
    with wq.connect(wq.generate(model, tmp_path)) as solver:
        answers, backwards = solver.answers(theta), solver.answers(theta[::-1])
    np.testing.assert_array_equal(answers.outputs, backwards.outputs[::-1])
    np.testing.assert_array_equal(answers.residuals, backwards.residuals[::-1])
    assert (answers.out_of_budget == model.answers(theta).out_of_budget).mean() > 0.85


def test_the_self_test_passes_though_its_vectors_are_cut_short(tmp_path):
    model, _ = half_affordable("v1_finish")
    tariff = solver_of(model.qp, model.method).tariff()
    folder = wq.generate(capped(model, tariff.fixed + tariff.outside), tmp_path, name="ctl")
    sources = [folder / "src/ctl.c", *folder.glob("selftest/*.c")]
    run("cc", *STRICT, f"-I{folder / 'src'}", *sources, "-o", tmp_path / "main")
    assert run(tmp_path / "main").startswith("0 of")


def test_a_generous_cap_changes_no_answer(tmp_path):
    model, theta = half_affordable("v1_finish")
    plain, metered = (in_c(capped(model, cap), tmp_path / str(cap), theta, "float64") for cap in (0, 10**8))
    np.testing.assert_array_equal(plain.status, metered.status)
    np.testing.assert_allclose(plain.outputs, metered.outputs, atol=1e-9)
    assert "MAX_INSTRUCTIONS" not in (tmp_path / "0/src/ctl.h").read_text()


@pytest.mark.emulator
def test_validation_counts_what_is_cut_short_and_fails_a_count_over_the_cap(tmp_path):
    model, _ = half_affordable("v1_finish")
    report = wq.validate(wq.generate(model, tmp_path, name="ctl"), "cortex-m4f", samples=60)
    assert report.passed and 0 < report.out_of_budget < report.feasible
    assert f"{report.max_instructions:,} instructions, which cut" in str(report)
    meter = tmp_path / "src/ctl_meter.h"
    slow = "for (volatile int32_t k = 0; k < 300; k++) {} *budget = left;"
    meter.write_text(meter.read_text().replace("*budget = left;", slow))
    assert "cap" in wq.validate(tmp_path, "cortex-m4f", samples=60).failures


def test_training_says_what_a_cap_costs(tmp_path):
    family, quick = (
        double_integrator(R=0.05),
        {"iterations": 1, "hidden": (), "form": "dense", "progress": False},
    )
    with pytest.raises(
        wq.WarmQPError, match=r"No instance is solved .* cheapest needs about (\d+)"
    ) as refusal:
        wq.train(family, max_instructions=500, **quick)
    least = int(str(refusal.value).split("about ")[1].split(",")[0])
    with pytest.warns(wq.WarmQPWarning, match=r"about [\d.]+% of instances are solved.* would cut none"):
        model = wq.train(family, max_instructions=least + 1000, **quick)
    model.save(tmp_path / "model.npz")
    summary = wq.load(tmp_path / "model.npz").summary()
    assert summary["max_instructions"] == least + 1000 and 0 < summary["solved_share"] < 0.999
