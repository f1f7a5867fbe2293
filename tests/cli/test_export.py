"""`warmqp export`. FMPy is the importer."""

import shutil
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import fmpy
import numpy as np
import pytest
from controllers import REST, mismatched, oven, oven_model
from fmpy.validation import validate_fmu
from places import ROOT
from solvers import STRICT, regulator, untrained
from tools import attempt, need, run

import warmqp as wq
from warmqp.cli.main import main
from warmqp.harness.targets.fmu import platform_folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = wq.generate(oven_model(), tmp_path_factory.mktemp("oven"), name="oven")
    exported(folder, folder / "oven.fmu")
    return folder


def exported(folder, path):
    assert main(["export", str(folder), "-o", str(path)]) == 0
    assert validate_fmu(str(path)) == []
    return path


@contextmanager
def running(path, scratch):
    description = fmpy.read_model_description(str(path))
    fmu = fmpy.instantiate_fmu(fmpy.extract(str(path), str(scratch / "unpacked")), description)
    fmu.setupExperiment(startTime=10.0)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    yield fmu, {variable.name: [variable.valueReference] for variable in description.modelVariables}
    fmu.terminate()
    fmu.freeInstance()


def test_it_passes_fmpys_validation_and_has_names_and_units(folder):
    assert fmpy.supported_platforms(str(folder / "oven.fmu")) == ["c-code", fmpy.platform]
    variables = fmpy.read_model_description(str(folder / "oven.fmu")).modelVariables
    found = {each.name: (each.causality, each.description, each.unit, each.start) for each in variables}
    assert found["y[1]"] == ("input", "air", "°C", "60.0")
    assert found["u[1]"] == ("output", "power", "%", "40.0")


@pytest.mark.parametrize("parts", [1, 7])
def test_in_closed_loop_it_gives_the_same_trajectory_at_any_communication_step(folder, tmp_path, parts):
    plant, lost = mismatched(oven_model()), np.where(np.arange(80) == 9, np.nan, 0.0)
    expected = wq.simulate(oven(), REST, 80, plant=plant, parameters={"reference": 68}, noise=lost)
    x, inputs, skipped, time = np.array(REST, float), [[40.0], [40.0]], [], 10.0
    with running(folder / "oven.fmu", tmp_path) as (fmu, names):
        for t in range(80):
            fmu.setReal(names["y[1]"] + names["reference[1]"], [x[1] + lost[t], 68])
            for _ in range(parts):
                fmu.doStep(time, 2 / parts)
                time += 2 / parts
            inputs.append(fmu.getReal(names["u[1]"]))
            skipped += fmu.getInteger(names["skipped"])
            x = plant(t, x, np.array(inputs[t]))
    assert abs(np.array(inputs[2:]) - expected.inputs).max() < 0.02
    assert np.flatnonzero(skipped).tolist() == [9]


def test_manual_mode_saved_states_resets_and_bad_calls(folder, tmp_path):
    with running(folder / "oven.fmu", tmp_path) as (fmu, names):

        def step(time):
            fmu.setReal(names["reference[1]"] + names["applied[1]"], [70, 10])
            fmu.doStep(time, 2.0)
            return round(fmu.getReal(names["u[1]"])[0], 2)

        first, saved = step(10.0), fmu.getFMUstate()
        fmu.setBoolean(names["use_applied"], [True])
        manual = step(12.0)
        fmu.setFMUstate(saved)
        fmu.freeFMUstate(saved)
        assert (first, manual, step(12.0)) == (47.3, 17.3, 54.6)
        fmu.reset()
        assert step(0.0) == first
        for call, *arguments in ((fmu.getReal, [99]), (fmu.doStep, 2.0, -1.0), (fmu.doStep, 2.0, np.inf)):
            with pytest.raises(Exception, match="failed with status 3"):
                call(*arguments)


@pytest.mark.parametrize("compiler", ["gcc", "clang", "x86_64-w64-mingw32-gcc"])
def test_its_sources_build_alone_and_take_a_prefix(folder, tmp_path, compiler):
    need(compiler)
    zipfile.ZipFile(folder / "oven.fmu").extractall(tmp_path)
    flags = ["-std=c99", *STRICT, "-DFMI2_FUNCTION_PREFIX=oven_", "-c", "-o", tmp_path / "fmi.o"]
    run(compiler, *flags, tmp_path / "sources/oven_fmi.c")
    compiled = (tmp_path / "fmi.o").read_bytes()
    assert b"oven_fmi2DoStep" in compiled and b"\0fmi2" not in compiled


@pytest.mark.parametrize(
    ("flags", "prefix"),
    [
        ([], "oven_"),
        (["-DFMI2_FUNCTION_PREFIX=left_"], "left_"),
        (["-DFMI2_OVERRIDE_FUNCTION_PREFIX"], ""),
        # FMPy's version of the standard's header takes the prefix away, for the libraries that it builds.
        (["-isystem", Path(fmpy.__file__).parent / "c-code"], ""),
    ],
)
def test_the_functions_are_named_as_an_importer_expects(folder, tmp_path, flags, prefix):
    zipfile.ZipFile(folder / "oven.fmu").extractall(tmp_path)
    run("gcc", "-std=c99", *STRICT, *flags, "-c", tmp_path / "sources/oven_fmi.c", "-o", tmp_path / "fmi.o")
    names = run("nm", "-g", "--defined-only", tmp_path / "fmi.o").split()[2::3]
    assert len(names) == 34 and all(name.startswith(f"{prefix}fmi2") for name in names)


def test_only_x86_has_the_short_names_for_its_binary():
    hosts = [("linux", "x86_64", 64), ("win", "AMD64", 32), ("linux", "aarch64", 64), ("linux", "armv7l", 32)]
    hosts += [("darwin", "arm64", 64), ("win", "ARM64", 64)]
    expected = ["linux64", "win32", "aarch64-linux", "aarch32-linux", "aarch64-darwin", "aarch64-windows"]
    assert [platform_folder(*host) for host in hosts] == expected


@pytest.mark.parametrize("clock", ["added up", "differences", "rounded differences"])
@pytest.mark.parametrize(("period", "parts"), [(1 / 60, 1), (1 / 60, 4), (1e-4, 1), (1e-4, 3)])
def test_a_late_start_neither_adds_nor_loses_a_sample(folder, tmp_path, period, parts, clock):
    now, step, seen = 1.7e9, period / parts, []
    with running(folder / "oven.fmu", tmp_path) as (fmu, names):
        fmu.setReal(names["sample_time"], [period])
        for k in range(600):
            end = 1.7e9 + (k + 1) * step if clock == "differences" else now + step
            # The count of skipped readings shows the step in which the last sample fell.
            lost = (k // parts % 2 == 1) == (k % parts == 0)
            fmu.setReal(names["y[1]"], [np.nan if lost else 60.0])
            fmu.doStep(now, step if clock == "added up" else end - now)
            now = end
            seen += fmu.getInteger(names["skipped"])
    assert seen == [k // parts % 2 for k in range(600)]


def test_a_bare_solver_in_float64_with_names_that_clash(tmp_path):
    def qp(status, x):
        return np.eye(4), -x.ravel() - status, np.eye(4), 0, 1

    family = wq.Family(qp, {"status": wq.Box(-1, 1), "x": wq.Box(-np.ones((2, 2)), 1)})
    fmu = exported(wq.generate(untrained(family), tmp_path / "out", dtype="float64"), tmp_path / "s.fmu")
    given = {"params.status": 0.25, "x[1,2]": 0.5, "x[2,1]": 1.0, "x[2,2]": -1.0}
    last = fmpy.simulate_fmu(str(fmu), stop_time=1, output_interval=1, start_values=given)[-1]
    assert [last[f"result.x[{k}]"] for k in (1, 2, 3, 4)] == pytest.approx([0.25, 0.75, 1, 0], abs=1e-9)
    assert last["status"] == 0


def test_it_replaces_only_its_own_and_names_stay_text(folder, tmp_path, capfd):
    nasty = '"/><x a="&amp;'
    wq.generate(untrained(oven(names={"u": nasty}, units={"u": nasty})), tmp_path / "out")
    with zipfile.ZipFile(tmp_path / "plant.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", '<fmiModelDescription generationTool="another"/>')
    theirs = (tmp_path / "plant.fmu").read_bytes()
    ours = shutil.copy(folder / "oven.fmu", tmp_path)
    for name, status in (("plant.fmu", 2), ("out/model.npz", 2), ("oven.fmu", 0)):
        assert main(["export", str(tmp_path / "out"), "-o", str(tmp_path / name)]) == status
    assert "not an FMU that warmqp wrote" in capfd.readouterr().err
    assert (tmp_path / "plant.fmu").read_bytes() == theirs and validate_fmu(str(ours)) == []
    u = next(each for each in fmpy.read_model_description(ours).modelVariables if each.name == "u[1]")
    assert (u.description, u.unit) == (nasty, nasty)


def test_an_fmu_of_the_plant_drives_a_simulation(folder, tmp_path):
    pytest.importorskip("pythonfmu")
    done = attempt(sys.executable, ROOT / "examples/plant_fmu.py", folder, cwd=tmp_path)
    assert "250 solved, worst violation 0>" in done.stdout and "are [68.]" in done.stdout, done.stderr


def test_it_names_missing_readings_and_gives_predictions(tmp_path):
    sensors = wq.Observer(C=np.eye(2))
    family = regulator(np.diag([1.1, 0.5]), [[1], [1]], 3, observer=sensors, outputs=["x", "y"])
    path = exported(folder := wq.generate(untrained(family), tmp_path / "out"), tmp_path / "s.fmu")
    with running(path, tmp_path) as (fmu, names), wq.connect(folder) as solver:
        for time, y, flags in ((10, [0.5, np.nan], [0, 1, 0]), (11, [np.nan, 0.2], [1, 0, 1])):
            fmu.setReal(names["y[1]"] + names["y[2]"], y)
            fmu.doStep(time, 1.0)
            assert fmu.getInteger(names["missing[1]"] + names["missing[2]"] + names["blind"]) == flags
            outputs = solver.step(y=y).outputs
            found = fmu.getReal(names["result.x[1,2]"] + names["result.y[3,1]"])
            assert found == pytest.approx([outputs["x"][0, 1], outputs["y"][2, 0]], abs=1e-5)
