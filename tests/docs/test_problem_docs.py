"""The examples and the limits in the pages on problems are those of the code."""

import re

import scipy.io
from places import ROOT

from warmqp.files.problem_file import read_problem
from warmqp.problem import limits

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_python_examples_run():
    variables = {}
    exec("\n".join(blocks("problems.md", "python")), variables)
    assert repr(variables["first_column"]).startswith("<Family target[2, 5] -> first[2]")


def test_the_problem_files_read(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    scipy.io.savemat(tmp_path / "plant.mat", {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]]})
    (tmp_path / "log.csv").write_text("setpoint,position,speed\n1,0.5,0\n")
    for name, language in (("cart.toml", "toml"), ("cart.py", "python")):
        (tmp_path / name).write_text("\n".join(blocks("problem-files.md", language)))
        assert read_problem(tmp_path / name).name == "cart"


def test_every_limit_is_stated():
    stated = set()
    page = (DOCS / "problem-files.md").read_text(encoding="utf-8").split("## Limits")[1]
    for number, unit in re.findall(r"\| ([\d,]+) (MiB|GiB|) ?\|", page):
        stated.add(int(number.replace(",", "")) * {"": 1, "MiB": 2**20, "GiB": 2**30}[unit])
    assert stated == {value for name, value in vars(limits).items() if name.startswith("MAX_")}
