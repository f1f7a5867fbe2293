"""What wq.generate does to a folder, and what open_folder makes of one."""

import errno
import json
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from small_solver import small_folder, small_model
from solvers import model_named

import warmqp as wq
from warmqp.codegen.manifest import JOURNAL_FILE, open_folder, read_manifest
from warmqp.codegen.solver import render_solver
from warmqp.codegen.update import update_folder

pytestmark = pytest.mark.filterwarnings("error::warmqp.WarmQPWarning")


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    return small_folder(tmp_path_factory.mktemp("pristine"))


@pytest.fixture
def folder(pristine, tmp_path):
    return shutil.copytree(pristine, tmp_path / "out")


def test_src_holds_the_solver_and_nothing_else(pristine):
    source = render_solver(small_model(), "ctl", "float32")
    assert contents(pristine / "src") == {file: text.encode() for file, text in source.files.items()}
    opened = open_folder(pristine)
    assert (opened.name, opened.dtype, opened.fingerprint) == ("ctl", "float32", source.fingerprint)
    assert (opened.multiply_adds, opened.divisions) == (source.multiply_adds, source.divisions)


def test_the_stored_model_generates_the_same_bytes(pristine, tmp_path):
    assert contents(wq.generate(wq.load(pristine / "model.npz"), tmp_path, name="ctl")) == contents(pristine)


def test_every_text_file_states_its_terms(pristine):
    texts = {path: data for path, data in contents(pristine).items() if data and path != "model.npz"}
    assert len(texts) > 20
    assert [path for path, data in texts.items() if b"0BSD" not in data] == []


def test_the_readme_gives_the_layout(pristine):
    readme = (pristine / "README.md").read_text()
    assert "| `params.x0` | 2 | 2 |" in readme
    assert "| `result.u` | 5 x 1 | 5 |" in readme


def test_a_new_name_removes_stale_files_and_keeps_the_users(folder, tmp_path):
    mine = {"notes.txt": b"a", "src/main.c": b"b"}
    for path, data in mine.items():
        (folder / path).write_bytes(data)
    small_folder(folder, "other")
    assert contents(folder) == contents(small_folder(tmp_path / "fresh", "other")) | mine


def test_unchanged_files_are_not_touched(folder):
    before = (folder / "src/ctl.c").stat()
    small_folder(folder)
    after = (folder / "src/ctl.c").stat()
    assert (after.st_ino, after.st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


@pytest.mark.parametrize("path", ["README.md", "CMakeLists.txt"])
def test_a_users_file_of_the_same_name_stays(pristine, tmp_path, path):
    (tmp_path / path).write_text("mine")
    for _ in range(2):
        with pytest.warns(wq.WarmQPWarning, match=f"{path} is yours"):
            small_folder(tmp_path)
        assert (tmp_path / path).read_text() == "mine"
        assert (tmp_path / f"{path}.new").read_bytes() == (pristine / path).read_bytes()
    (tmp_path / path).unlink()
    assert contents(small_folder(tmp_path)) == contents(pristine)


@pytest.mark.parametrize("name", ["ctl", "other"])
def test_an_edited_solver_is_replaced_and_the_edit_saved(folder, name):
    (folder / "src/ctl.c").write_text("my edit")
    with pytest.warns(wq.WarmQPWarning, match="was changed after it was generated"):
        small_folder(folder, name)
    assert [path.read_text() for path in folder.glob("edited/*/src/*")] == ["my edit"]
    assert contents(folder / "src").keys() == render_solver(small_model(), name, "float32").files.keys()


def test_line_endings_converted_by_git_are_no_edit(folder, pristine):
    for file in (folder / "README.md", folder / "src/ctl.h"):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert contents(small_folder(folder)) == contents(pristine)


@pytest.mark.parametrize("path", ["src/ctl.c", "model.npz", "warmqp.json", "link"])
def test_a_users_file_where_the_solver_must_go_is_refused(tmp_path, path):
    (tmp_path / path).parent.mkdir(exist_ok=True)
    (tmp_path / path).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(wq.WarmQPError, match=path):
        small_folder(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize(("method", "call"), [("write_bytes", 5), ("replace", 3), ("replace", 40)])
def test_a_failure_halfway_leaves_the_earlier_output_whole(folder, monkeypatch, failure, method, call):
    before, calls, original = contents(folder), [], getattr(Path, method)

    def failing(path, argument):
        if folder in path.parents:
            calls.append(path)
            if len(calls) == call:
                raise failure
        return original(path, argument)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(wq.WarmQPError if isinstance(failure, OSError) else KeyboardInterrupt):
        small_folder(folder, "other")
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["ctl", "other"])
def test_the_next_generation_recovers_from_a_kill_between_renames(folder, tmp_path, monkeypatch, name):
    warnings.simplefilter("ignore", wq.WarmQPWarning)
    edits = {"src/ctl.c": b"my solver", "README.md": b"my notes"}
    for path, data in edits.items():
        (folder / path).write_bytes(data)
    # A kill runs no handler, so it leaves what a copy of the folder at that moment holds.
    moments, original = [], Path.replace

    def copying(path, destination):
        if folder in path.parents:
            moments.append(contents(folder))
        return original(path, destination)

    before = shutil.copytree(folder, tmp_path / "before")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying)
        small_folder(folder, name, "float64")
    solvers = [contents(place / "src") for place in (before, folder)]
    # It is another solver again, so that the interrupted one's files are not simply those that are wanted.
    wanted = contents(wq.generate(model_named("v1_pure"), before, name="third"))
    manifest = read_manifest(before)
    files = {path.removesuffix(".new"): wanted[path] for path in manifest.files}
    assert len(moments) > 10
    for number, moment in enumerate([*moments[:6], *moments[6:-2:5], *moments[-2:]]):
        killed = tmp_path / str(number)
        for path, data in moment.items():
            if data is not None:
                (killed / path).parent.mkdir(parents=True, exist_ok=True)
                (killed / path).write_bytes(data)
        assert set(edits.values()) <= {data for path, data in moment.items() if not path.startswith(".")}
        if name == "ctl" and (killed / "src/ctl.h").exists():
            assert contents(killed / "src") in solvers
        if JOURNAL_FILE in moment:
            with pytest.raises(wq.WarmQPError, match="did not finish"):
                open_folder(killed)
        update_folder(killed, files, lambda digests: replace(manifest, files=digests))
        assert contents(killed) == wanted


@pytest.mark.parametrize("text", ["[]", '{"../outside": []}', '{"a": [1]}', "mine"])
def test_a_bad_journal_is_refused(folder, text):
    (folder / JOURNAL_FILE).write_text(text)
    with pytest.raises(wq.WarmQPError, match="unfinished is damaged"):
        small_folder(folder)


def test_two_generations_at_once_take_turns(folder, tmp_path):
    with ThreadPoolExecutor() as pool:
        list(pool.map(partial(small_folder, folder), ["one", "two"]))
    assert contents(folder) == contents(small_folder(tmp_path / "alone", open_folder(folder).name))


@pytest.mark.parametrize(
    "name", ["int", "1x", "a b", "../up", "math", "String", "features", "ctl_", "nul", 3]
)
def test_unusable_names_are_refused(tmp_path, name):
    with pytest.raises(wq.WarmQPError, match="solver name"):
        small_folder(tmp_path / "out", name)
    assert not (tmp_path / "out").exists()


def test_wrong_arguments_are_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(wq.WarmQPError, match="trained model, but got a str"):
        wq.generate("model.npz", tmp_path)
    with pytest.raises(wq.WarmQPError, match="dtype must be"):
        small_folder(tmp_path, dtype="float16")
    with pytest.raises(wq.WarmQPError, match="is a file"):
        small_folder(tmp_path / "file")
    with pytest.raises(wq.WarmQPError, match="must be a path"):
        small_folder("")


@pytest.mark.parametrize(
    ("path", "message"),
    [("warmqp.json", r"has no warmqp\.json"), ("model.npz", "is missing"), ("src/ctl.h", "is missing")],
)
def test_a_missing_file_is_named(folder, path, message):
    (folder / path).unlink()
    with pytest.raises(wq.WarmQPError, match=message):
        open_folder(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "newer warmqp"),
        ({"format": None}, "damaged"),
        ({"name": "a;b"}, "damaged"),
        ({"fingerprint": 7}, "damaged"),
        ({"files": []}, "damaged"),
        ({"files": {"model.npz": "", "src/ctl.c": "", "../outside": ""}}, "damaged"),
        ({"files": {"model.npz": "0", "src/ctl.c": ""}}, "not the model that the C"),
    ],
)
def test_a_bad_manifest_is_refused(folder, change, message):
    file = folder / "warmqp.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(wq.WarmQPError, match=message):
        open_folder(folder)
