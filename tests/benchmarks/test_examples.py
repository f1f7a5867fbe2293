"""The examples run, the paper's three systems are the paper's, and the bound is the corrected one."""

import re
import runpy
import sys
from functools import partial

import nonlinear_families
import numpy as np
import pytest
from paper.bound import gap_bound
from paper.systems import SYSTEMS
from paper.tables import counts
from places import ROOT
from solvers import untrained

import warmqp as wq

PORTFOLIO = ROOT / "examples/portfolio.py"


@pytest.mark.parametrize(
    ("name", "sizes"), [("masses", (2250, 6300)), ("vehicle", (210, 480)), ("portfolio", (3000, 3001))]
)
def test_the_papers_sizes(name, sizes):
    setting = SYSTEMS[name].setting
    assert tuple(part.sum() for part in np.split(setting.own, [setting.qp.n])) == sizes


def test_counts_and_the_bound():
    assert counts([1, 5e-3, 2e-2, 5e-4]) == [2, 4, None]
    assert gap_bound(0.5, 2, 1 / np.sqrt(2), 2, 50) == pytest.approx(1 + np.sqrt(np.log(20) / 100))


def test_the_portfolio_takes_a_users_returns(tmp_path, monkeypatch):
    returns = np.random.default_rng(0).normal(0, 0.02, (9, 4))
    rows = [
        f"2024-01-0{day + 1};" + ";".join(f"{value:.4f}" for value in row) for day, row in enumerate(returns)
    ]
    (tmp_path / "r.csv").write_text("\n".join(["date;A;B;C;D", *rows]).replace(".", ","), encoding="utf-16")
    np.testing.assert_allclose(wq.read_array(tmp_path / "r.csv"), returns, atol=5e-5)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["portfolio.py", "r.csv", "out"])
    monkeypatch.setattr(wq, "train", partial(wq.train, iterations=2, hidden=()))
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(PORTFOLIO), run_name="__main__")
    assert not ended.value.code and "weights[4]" in (tmp_path / "out/src/portfolio.h").read_text()


def test_a_row_of_totals_is_not_taken_for_a_day(tmp_path):
    (tmp_path / "r.csv").write_text("date,A,B\nMon,0.1,0.2\nTue,0.1,0.3\nTotal,0.2,0.5\n")
    with pytest.raises(wq.WarmQPError, match="line 4 is a total"):
        wq.read_array(tmp_path / "r.csv")


def test_the_allocation_meets_its_demand_with_a_failed_thruster(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["allocation.py", str(tmp_path / "out")])
    monkeypatch.setattr(wq, "train", lambda family, tol, samples: untrained(family, tol, form="stagewise"))
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(ROOT / "examples/allocation.py"), run_name="__main__")
    assert not ended.value.code and "With a bow tunnel failed: solved" in capsys.readouterr().out


def test_the_pole_swings_up(monkeypatch, capsys):
    monkeypatch.setattr(wq, "train", lambda family, **_: nonlinear_families.untrained(family, damping=0.01))
    runpy.run_path(str(ROOT / "examples/cart_pole.py"), run_name="__main__")
    assert float(re.search(r"up after (\S+) s", capsys.readouterr().out)[1]) < 3
