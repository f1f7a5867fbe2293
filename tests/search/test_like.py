"""Training again from an earlier model, for other numbers."""

import pytest
from shared_work import files_in
from solvers import DEFAULTS, double_integrator, model_named, trained, varying_family

import warmqp as wq

CHOICES = ("form", "hidden", "finish", "tol")


def source_of(model, folder):
    return files_in(wq.generate(model, folder) / "src")


@pytest.mark.parametrize("name", ["default_dense", "default_stagewise", "default_sparse"])
def test_it_keeps_the_choices_and_is_right_and_capped_for_the_new_numbers(name, tmp_path):
    earlier = model_named(name)
    model = wq.train(double_integrator(R=0.2, u_max=0.8), like=earlier, progress=False)
    assert all(model.summary()[key] == earlier.summary()[key] for key in CHOICES)
    assert {trial["form"] for trial in model.summary()["tried"]} == {earlier.summary()["form"]}
    report = wq.validate(wq.generate(model, tmp_path), samples=200)
    assert report.passed and report.max_instructions and report.out_of_budget == 0
    with wq.connect(tmp_path) as solver:
        assert solver.solve(x0=[-0.3, -0.6]).outputs["u"].max() == pytest.approx(0.8)


def test_the_same_problem_and_seed_give_the_same_c(tmp_path):
    earlier, (family, _) = model_named("default_dense"), DEFAULTS["default_dense"]()
    again = [wq.train(family, like=like, progress=False) for like in (None, earlier)]
    changed = [wq.train(double_integrator(R=0.2), like=earlier, progress=False) for _ in range(2)]
    first, *others = (
        source_of(model, tmp_path / str(k)) for k, model in enumerate([earlier, *again, *changed])
    )
    assert first == others[0] == others[1] != others[2] == others[3]


def test_a_model_of_an_earlier_format_will_do(tmp_path):
    earlier = model_named("v1_finish")
    model = wq.train(double_integrator(R=0.2), like=earlier, progress=False)
    assert model.summary()["hidden"] == earlier.summary()["hidden"] and model.iterations == earlier.iterations
    assert wq.validate(wq.generate(model, tmp_path), samples=100).passed


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (double_integrator(horizon=6), {}, r"same sizes, and this family has \d+ variables, where it has"),
        (varying_family(), {}, "matrices that vary, where it has matrices that are fixed"),
        (double_integrator(), {"iterations": 5}, "iterations=5 is not the choice of like="),
        (double_integrator(), {"like": "model.npz"}, "like must be a model"),
    ],
)
def test_what_cannot_be_kept_is_named(family, options, message):
    with pytest.raises(wq.WarmQPError, match=message):
        wq.train(family, **{"like": trained("finish")} | options)
