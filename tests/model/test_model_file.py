import io
import json
import shutil
import sys
import warnings
import zipfile
from dataclasses import dataclass, fields

import numpy as np
import pytest
from places import FIXTURES
from solvers import KINDS, draws, generated, in_c, model_named, trained
from tools import run

import warmqp as wq
from warmqp.model import schema
from warmqp.model.archive import read_archive, write_archive
from warmqp.model.model import SCHEMA
from warmqp.problem.accuracy import output_errors
from warmqp.problem.oracle import solve_exactly


def rewritten(path, name, change):
    with np.load(FIXTURES / "model_v1_finish.npz") as archive:
        arrays = dict(archive)
    arrays[name] = change(arrays[name])
    np.savez(path, **arrays)
    return path


def in_tree(old, new):
    return lambda tree: np.frombuffer(tree.tobytes().replace(old, new), np.uint8)


def validated(name, folder):
    """A stored model, whose C must pass."""
    assert wq.validate(generated(name, folder), samples=40).passed
    return model_named(name)


@pytest.mark.parametrize("kind", ["finish", "varying"])
def test_a_saved_model_gives_the_same_bits(kind, tmp_path):
    model, theta = trained(kind), draws(trained(kind).qp, 20)
    model.save(tmp_path / "m.npz")
    loaded = wq.load(tmp_path / "m.npz")
    np.testing.assert_array_equal(loaded.answers(theta).outputs, model.answers(theta).outputs)
    assert json.dumps(loaded.summary()) == json.dumps(model.summary())


@pytest.mark.parametrize("kind", KINDS)
def test_version_1_models_open_solve_and_generate(kind, tmp_path):
    model = model_named(f"v1_{kind}")
    theta = draws(model.qp, 20, 0.5)
    optima = solve_exactly(model.qp, theta)
    for answers in (model.answers(theta), in_c(model, tmp_path, theta)):
        assert not answers.status.any()
        assert output_errors(model.qp, answers.outputs, optima).max() <= model.tol


@pytest.mark.parametrize(("kind", "tol"), [("compact", [0.001, 0.01]), ("sparse", 0.001)])
def test_version_2_models_open_whole_and_validate(kind, tol, tmp_path):
    model = validated(f"v2_{kind}", tmp_path)
    assert (model.tol, model.record.target, model.method.compact) == (tol, 0.999, kind == "compact")
    assert (model.held_out is not None) == (model.method.stopping.polish_steps > 0) == (kind == "sparse")


@pytest.mark.parametrize(("kind", "stages"), [("stagewise", 7), ("one_stage", 1)])
def test_version_3_opens(kind, stages, tmp_path):
    model = validated(f"v3_{kind}", tmp_path)
    assert (model.summary()["form"], model.method.form.stages.count) == ("stagewise", stages)


def test_a_cap_of_version_3_is_kept(tmp_path):
    model = model_named("v3_capped")
    report = wq.validate(wq.generate(model, tmp_path), samples=40)
    assert report.passed and (report.max_instructions, report.out_of_budget) == (20_000, 0)
    assert model_named("v3_stagewise").summary()["max_instructions"] is None


def test_version_4_opens_with_its_controller_and_its_start(tmp_path):
    model = validated("v4_controller", tmp_path)
    assert model.method.stopping.recentres and model.method.warm_start.inputs == 1
    assert model.record.dearest.shape == (4, model.qp.p) and model.qp.plant.controller.delay == 2


def test_version_5_opens_with_what_it_was_asked_for(tmp_path):
    model = validated("v5_dense", tmp_path)
    assert json.loads(model.record.asked)["max_flash"] == 40_000 and model.method.form.sources.size


@pytest.mark.parametrize("kind", ["truncated", "clipped"])
def test_version_6_opens_with_its_closed_loops(kind, tmp_path):
    model = validated(f"v6_{kind}", tmp_path)
    summary = model.summary()
    assert summary["closed_loops"]["good"] and summary["closed_loops"]["cap"] == summary["max_instructions"]
    assert (summary["iterated_rows"] > 0) == bool(summary["hidden"]) == (kind == "truncated")


def test_version_6_opens_with_its_softened_bounds(tmp_path):
    model = validated("v6_softened", tmp_path)
    assert model.method.softness.any() and model.summary()["closed_loops"] is None


@pytest.mark.parametrize("kind", ["learned", "ordered", "squares"])
def test_version_8_opens_in_the_condensed_form(kind, tmp_path):
    model = validated(f"v8_{kind}", tmp_path)
    form = model.method.form
    learned = form.iterated.any() and form.elimination.give.any() and model.method.softness.any()
    assert {"learned": learned, "ordered": form.priorities.any(), "squares": form.checks_quickly}[kind]


@pytest.mark.parametrize("kind", ["process", "drive", "spares"])
def test_version_7_opens_with_all_of_its_controller(kind, tmp_path):
    model = validated(f"v7_{kind}", tmp_path)
    tables = model.qp.plant.controller
    parts = {
        "process": (tables.dead_time, tables.target, model.qp.plant.rest.d, model.qp.plant.lags),
        "drive": (tables.covariances, tables.wrapping, tables.target and tables.target.fit, tables.idle),
        "spares": (tables.spares or None, tables.returns or None),
    }
    assert all(part is not None for part in parts[kind])


def test_the_schema_stores_every_field():
    for each in SCHEMA:
        # Only training reads these.
        unstored = {"ParametricQP": {"stages", "later_rows", "loop_model"}, "DenseForm": {"spreads"}}
        unstored = unstored.get(each.name, set())
        assert set(each.fields.values()) == {field.name for field in fields(each.type)} - unstored, each.name


def test_renaming_a_class_or_a_field_changes_no_format(tmp_path):
    @dataclass
    class Dense:
        matrix: np.ndarray
        bias: np.ndarray

    renamed = tuple(
        schema.kind("Layer", Dense, "weights bias", weights="matrix") if each.name == "Layer" else each
        for each in SCHEMA
    )
    model = read_archive(FIXTURES / "model_v1_finish.npz", renamed)
    assert isinstance(model.method.predictor.output, Dense)
    write_archive(tmp_path / "renamed.npz", model, renamed)
    model_named("v1_finish").save(tmp_path / "plain.npz")
    assert (tmp_path / "renamed.npz").read_bytes() == (tmp_path / "plain.npz").read_bytes()


def test_a_version_1_model_keeps_the_share_that_validation_required():
    targets = [model_named(f"v1_{kind}").record.target for kind in ("finish", "pure")]
    assert targets == [0.999, 0.995]


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    model, path = model_named("v1_finish"), tmp_path / "m.npz"
    path.write_text("the earlier model")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(wq.WarmQPError, match="No space left"):
        model.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["the earlier model"]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("format_version", lambda version: version + 99, "version 100, from a newer warmqp"),
        ("model.qp.q.offset", lambda array: array.astype(object), "damaged"),
        ("tree", in_tree(b'"Model"', b'"Popen"'), "damaged"),
        ("tree", in_tree(b'"x0"', b'"x0[1]; int y"'), "cannot be used in C"),
        ("tree", in_tree(b'"iterations": 2', b'"iterations": "f()"'), "iterations has the wrong type"),
        ("model.method.steps.rho", lambda array: array[:-1], "damaged"),
    ],
)
def test_an_altered_file_is_refused(name, change, message, tmp_path):
    with pytest.raises(wq.WarmQPError, match=message):
        wq.load(rewritten(tmp_path / "m.npz", name, change))


def test_no_damage_goes_unnoticed(tmp_path):
    good, path = (FIXTURES / "model_v1_finish.npz").read_bytes(), tmp_path / "m.npz"
    wanted, refused = wq.load(FIXTURES / "model_v1_finish.npz").solve(x0=[0.2, -0.5]).outputs["u"], 0
    for place in np.random.default_rng(0).integers(len(good), size=60):
        for damaged in (good[:place], good[:place] + bytes([good[place] ^ 0x10]) + good[place + 1 :]):
            path.write_bytes(damaged)
            try:
                np.testing.assert_array_equal(wq.load(path).solve(x0=[0.2, -0.5]).outputs["u"], wanted)
            except wq.WarmQPError as error:
                refused += "m.npz" in str(error)
    assert refused > 80


def test_other_files_are_named_for_what_they_are(tmp_path):
    np.savez(tmp_path / "plant.npz", A=np.eye(2))
    with pytest.raises(wq.WarmQPError, match="is not a warmqp model"):
        wq.load(tmp_path / "plant.npz")
    with pytest.raises(wq.WarmQPError, match="No such file"):
        wq.load(tmp_path / "missing.npz")


def test_an_array_that_claims_a_terabyte_takes_no_memory(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(tmp_path / "m.npz", "w") as archive:
        archive.writestr("format_version.npy", header.getvalue())
    with pytest.raises(wq.WarmQPError, match="not the array that it claims to be"):
        wq.load(tmp_path / "m.npz")


def test_generating_and_validating_do_not_load_jax(tmp_path):
    script = (
        "import sys, warmqp as wq; wq.train;"
        "assert wq.validate(wq.generate(wq.load(sys.argv[1]), sys.argv[2]), samples=20).passed;"
        "print('jax' in sys.modules)"
    )
    assert run(sys.executable, "-c", script, FIXTURES / "model_v1_finish.npz", tmp_path).strip() == "False"


@pytest.mark.parametrize("name", ["folder_v1", "folder_v1_controller"])
def test_a_version_1_folder_validates_and_can_be_generated_again(name, tmp_path):
    shutil.unpack_archive(FIXTURES / f"{name}.zip", tmp_path)
    assert wq.validate(tmp_path, samples=300).passed
    with warnings.catch_warnings(action="error"):
        wq.generate(wq.load(tmp_path / "model.npz"), tmp_path, name="ctl")
    assert wq.validate(tmp_path, samples=50).passed
