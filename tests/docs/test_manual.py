"""The README's and the tutorial's code runs as written, and the manual's links lead somewhere."""

import os
import re
import sys
from pathlib import Path

import pytest
from solvers import STRICT, untrained
from test_problem_docs import DOCS, blocks
from tools import run

import warmqp as wq


def shell(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return run(command, shell=True, cwd=folder, env=os.environ | {"PATH": path}, timeout=None)


def executed(code):
    """Its variables."""
    exec(code, variables := {})
    return variables


def compile_main(folder, code, arguments):
    (folder / "main.c").write_text(code)
    shell(f"cc {' '.join(STRICT)} main.c {arguments}", folder)


def test_the_readme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert executed("\n".join(blocks("../README.md", "python")))["report"].passed
    code = blocks("../README.md", "c")[0] + "int main(void) { return control(1) > -0.9f; }\n"
    compile_main(tmp_path, code, "-Iout/src out/src/ctl.c && ./a.out")


@pytest.mark.emulator
def test_the_tutorial(tmp_path):
    make_plant, closed_loop = blocks("tutorial.md", "python")
    _, build, test, on_a_rig = blocks("tutorial.md", "sh")
    files = {
        "make_plant.py": make_plant,
        # The README's test runs the whole search, which would take most of this one's time.
        "oven.toml": "iterations = 2\nhidden = []\n" + blocks("tutorial.md", "toml")[0],
        "test_oven.py": closed_loop,
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    printed = shell(f"python make_plant.py && {build}", tmp_path)
    assert "air (°C), from 60 to 65" in printed and "cortex-m4f: passed" in printed
    assert "Wrote oven.fmu" in shell(on_a_rig.splitlines()[-1], tmp_path)
    assert "1 passed" in shell(test, tmp_path)
    code = blocks("tutorial.md", "c")[0] + "int main(void) { return control(60, 68) < 49.9f; }\n"
    compile_main(tmp_path, code, "-Iout/src out/src/oven.c && ./a.out")


def test_the_controllers_page(tmp_path):
    wq.generate(untrained(executed(blocks("controller.md", "python")[0])["family"]), tmp_path, name="ctl")
    compile_main(tmp_path, blocks("controller.md", "c")[0], "-Isrc -c")


def test_the_page_on_processes(tmp_path):
    executed(blocks("processes.md", "python")[0])
    (tmp_path / "examples").mkdir()
    text = (DOCS.parent / "examples/column.toml").read_text(encoding="utf-8")
    (tmp_path / "examples/column.toml").write_text("iterations = 2\nhidden = []\n" + text, encoding="utf-8")
    draft, build = blocks("processes.md", "sh")[0].splitlines()
    assert "phase margin" in shell(draft, tmp_path)
    assert "host: passed" in shell(build.replace("--target cortex-m4f", "--samples 100"), tmp_path)
    assert "phase margin" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    compile_main(tmp_path, blocks("processes.md", "c")[0], "-Iout/src -c")


def test_the_page_on_matrices(tmp_path):
    model = executed(blocks("matrices.md", "python")[0])["model"]
    assert model.summary()["form"] == "condensed"
    wq.generate(model, tmp_path, name="ctl")
    headers = '#include <stddef.h>\n#include "ctl.h"\n'
    compile_main(tmp_path, headers + blocks("matrices.md", "c")[0], "-Isrc -c")


def test_the_page_on_nonlinear_plants(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert executed(blocks("nonlinear.md", "python")[0])["model"].summary()["closed_loops"]["good"]


def test_every_public_name_is_in_the_reference():
    table = (DOCS / "python.md").read_text(encoding="utf-8").split("\n## ")[0]
    assert set(re.findall(r"`(\w+)`", table)) == set(wq.__all__)


@pytest.mark.parametrize(
    "page", [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
