"""Problem files mean the same as the Python call that they stand for."""

import re
from importlib.resources import files

import numpy as np
import pytest
import scipy.io
from places import FIXTURES
from scipy.signal import dlti, lti

import warmqp as wq
from warmqp.files.problem_file import read_problem
from warmqp.problem.family import qp_of
from warmqp.problem.identity import problem_hash
from warmqp.search.options import checked_options

PLAIN = """
[mpc]
A = [[1, 0.1], [0, 1]]
B = [[0.005], [0.1]]
Q = [2, 1]
R = 1
horizon = 5
x0 = { low = [-1, -2], high = [1, 2] }
x_max = [0.5, inf]
"""
PYTHON = "import warmqp as wq\nfamily = wq.mpc(2, 1, Q=1, R=1, horizon=2, x0=wq.Box(-1, 1))\n"


def contents(family):
    qp = qp_of(family)
    theta = qp.low + np.linspace(0.1, 0.8, qp.p) * (qp.high - qp.low)
    matrices = [part(theta).toarray() for part in (qp.P, qp.A)]
    vectors = [part(theta) for part in (qp.q, qp.l, qp.u)]
    return [part.tolist() for part in (*matrices, *vectors, qp.low, qp.high)], repr(family)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def reader(content, name="plant.toml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_problem(tmp_path / name)

    return reader


def test_format_1_keeps_its_meaning():
    problem = read_problem(FIXTURES / "problem_v1.toml")
    family = wq.mpc(
        *([[0, 1], [0, -0.5]], [[0], [1]]),
        **{"dt": 0.1, "Q": 10, "R": 0.1, "Qf": "lqr", "horizon": 4, "moves": [1, 3]},
        **{"u_min": -1, "u_max": wq.Box(0.5, 1), "x_min": [-np.inf, -1.2], "x_max": [np.inf, 1.2]},
        first_input_only=True,
        x0=wq.Box([-2, -1], [2, 1]),
        soft=wq.Soft(100, 1),
        tracking=wq.Tracking(C=[[1, 0]], reference=wq.Box(-np.ones((4, 1)), 1), y_min=-3, y_max=3),
        rates=wq.Rates(weight=0.2, du_min=-0.5, du_max=0.4, u_prev=wq.Box(-0.9, 0.9)),
        disturbance=wq.Disturbance([[0], [0.3]], wq.Box(-0.2, 0.2)),
        constraints=[
            wq.Constraint(x=[0, 1], u=[2], low=-4, high=wq.Box(1, 4), soft=50, name="power"),
            wq.Constraint(x=np.eye(2), high=[5, 6], terminal=True),
        ],
    )
    assert contents(problem.family) == contents(family)
    assert (problem.name, problem.dtype) == ("cart", "float64")
    assert problem.options.pop("samples")["x0"].tolist() == [[-1.25, 0.5], [1, 0.25], [0.75, -1]]
    assert problem.options == {
        **{"tol": 1e-4, "seed": 7, "iterations": 3, "hidden": (8, 4), "finish": True, "form": "dense"},
        **{"loss": "fixed_point", "max_flash": 65536, "max_ram": 8192},
    }


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        ("# 20 \u00b0C, isn't Inf\n" + PLAIN).encode("cp1252"),
        PLAIN.replace("inf", "Inf"),
        PLAIN.replace("inf", '"Inf"'),
        PLAIN.replace("0.1", ".1").replace("R = 1", "R = 1.").replace("[2, 1]", "[2.e0, +.1e1]"),
        PLAIN.replace("= 5", "= 5.0") + "first_input_only = False\nmoves = 5.0",
        PLAIN.replace("[[1, 0.1], [0, 1]]", '"[1 .1; 0 1]"') + 'Qf = "[2, 0; 0, 1]"',
        PLAIN.replace("{ ", "{\n  ").replace(", high", ", # the top\n  high").replace(" }", ",\n}"),
        PLAIN.replace("Q = [2, 1]", "Q = [[2, 0], [0, 1]]"),
    ],
)
def test_files_as_people_save_them(read, content):
    assert contents(read(content).family) == contents(read(PLAIN).family)


def test_every_value_may_come_from_a_file(read, tmp_path):
    (tmp_path / "Inf.csv").write_text("1;0,1\n0;1\n")
    (tmp_path / "low.csv").write_text("-1\n-2\n")
    variables = {"Bd": [[0.005], [0.1]], "Q": [2, 1], "R": 1, "x_max": [[0.5], [np.inf]], "high": [1, 2]}
    scipy.io.savemat(tmp_path / "plant.mat", variables)
    text = '[mpc]\nA = "Inf.csv"\nB = "plant.mat:Bd"\nhorizon = 5\n'
    text += "".join(f'{key} = "plant.mat"\n' for key in ("Q", "R", "x_max"))
    for high in ("[1, 2]", '"plant.mat:high"'):
        found = read(text + f'x0 = {{ low = "low.csv", high = {high} }}')
        assert contents(found.family) == contents(read(PLAIN).family)


@pytest.mark.parametrize("path", [r"data\b.csv", r"data\\b.csv", r".\data\new\..\b.csv", r"data/\u0062.csv"])
def test_a_windows_path_is_not_taken_for_escapes(read, tmp_path, path):
    (tmp_path / "data/new").mkdir(parents=True)
    (tmp_path / "data/b.csv").write_text("0.005\n0.1\n")
    found = read(PLAIN.replace("[[0.005], [0.1]]", f'"{path}"'))
    assert contents(found.family) == contents(read(PLAIN).family)


@pytest.mark.parametrize(
    ("written", "expected"),
    [("[1e-3, 1]", [1e-3, 1]), ("{ u = 1e-3, true = 2.0, Inf = 1 }", {"u": 1e-3, "true": 2.0, "Inf": 1})],
)
def test_tol_is_passed_on_as_it_is_written(read, written, expected):
    assert repr(read(f"tol = {written}{PLAIN}").options["tol"]) == repr(expected)


@pytest.mark.parametrize(
    ("key", "table", "meant", "others"),
    [
        ("B", "0,5\n1,0\n", "[0.5, 1]", {"R": "[1]"}),
        ("B", "0,5\n1,0\n", "[[0, 5], [1, 0]]", {"R": "[1, 2]"}),
        ("B", "0\n0.005\n0.1\n", "[0.005, 0.1]", {}),
        ("B", "0\n0.1\n", "[0, 0.1]", {}),
        ("A", "0,1\n1.0,0.1\n0.0,1.0\n", "[[1, 0.1], [0, 1]]", {}),
        ("A", "1,1;0,1", "[[1, 1], [0, 1]]", {}),
        ("Q", "1,5\n2,0\n", "[1.5, 2]", {}),
        ("Q", "1,5;2,0\n", "[1.5, 2]", {}),
        ("R", "2,5\n", "2.5", {}),
        ("x_max", "1,0\n0,1\n", "[1, 0.1]", {}),
    ],
)
def test_the_other_sizes_settle_how_a_file_is_read(read, tmp_path, key, table, meant, others):
    def problem(value):
        text = PLAIN
        for name, written in {key: value, **others}.items():
            text = re.sub(rf"(?m)^{name} = .*", f"{name} = {written}", text)
        return contents(read(text).family)

    (tmp_path / "t.csv").write_text(table)
    assert problem('"t.csv"') == problem(meant)


def test_the_full_size_outweighs_a_scalar_unless_it_starts_with_zero(read, tmp_path):
    text = PLAIN.replace("[2, 1]", '"Q.csv"')
    (tmp_path / "Q.csv").write_text("2,1\n")
    with pytest.warns(wq.WarmQPWarning, match=r"was read .* \(1 x 2\)"):
        assert contents(read(text).family) == contents(read(PLAIN).family)
    (tmp_path / "Q.csv").write_text("0,5\n")
    with pytest.raises(wq.WarmQPError, match="may be one number"):
        read(text)


def test_a_column_with_decimal_commas_does_not_become_two_inputs(read, tmp_path):
    (tmp_path / "B.csv").write_text("0,5\n1,0\n")
    with pytest.raises(wq.WarmQPError, match=r"mpc\.B: B\.csv, line 1: '0,5' may be one number"):
        read(PLAIN.replace("[[0.005], [0.1]]", '"B.csv"'))


def test_the_starting_file_reads_with_its_options_switched_on_too(read, tmp_path):
    text = files("warmqp.templates").joinpath("plant.toml.j2").read_text()
    assert repr(read(text).family).startswith("<Family x0[2] -> u[10, 1]")
    (tmp_path / "log.csv").write_text("0.5,1\n")
    qp = qp_of(read(re.sub(r"(?m)^# (?!dt|num|den|dead_time)(\w+ = |\[)", r"\1", text)).family)
    assert [part.name for part in qp.parameters] == ["x0", "u_prev", "reference", "input_reference", "d"]
    assert qp.plant.controller.delay == 1


PROCESS = "[mpc]\nQ = 1\nR = 1\nhorizon = 9\nu_min = -1\nu_max = 1\n"


@pytest.mark.parametrize(
    ("text", "model", "options"),
    [
        ("num = 2\nden = [10, 1]\ndt = 1\ndead_time = 3.5", lti(2, [10, 1]), {"dt": 1, "dead_time": 3.5}),
        ("num = [0.1]\nden = [1, -0.9]\ndead_time = 3", dlti(0.1, [1, -0.9]), {"dead_time": 3}),
        (
            "num = [[[1, 2], 0], [3, [4]]]\nden = [5, 4, 1]\ndt = 1\ndead_time = 'late.csv'",
            [[lti([1, 2], [5, 4, 1]), 0], [lti(3, [5, 4, 1]), lti(4, [5, 4, 1])]],
            {"dt": 1, "dead_time": [[1, 0], [2.5, 4]]},
        ),
    ],
)
def test_transfer_functions_are_read_as_python_gives_them(read, tmp_path, text, model, options):
    (tmp_path / "late.csv").write_text("1,0\n2.5,4\n")
    expected = wq.mpc(model, Q=1, R=1, horizon=9, u_min=-1, u_max=1, **options)
    assert problem_hash(qp_of(read(PROCESS + text).family)) == problem_hash(qp_of(expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("num = [1]", "lacks den"),
        ("num = [1]\nden = [1, 1]\nA = 1", "both A and transfer functions"),
        ("num = [[1, 2]]\nden = [1, 1]", r"mpc\.num must be a list of numbers"),
        ("num = 'n.csv'\nden = [1, 1]", r"mpc\.num must be a list of numbers"),
        ("num = [1]\nden = []", r"mpc\.den must be a list of numbers"),
        ("num = [[[1], [2]]]\nden = [[[1, 1]], [[1, 1]]]", "num is 1 by 2, and den 2 by 1"),
        ("num = [1]\nden = [0, 0]", "denominator of zero"),
        ("num = [1]\nden = [1, nan]", "denominator.* is NaN"),
        ("num = [1]\ndenominator = [1, 1]", "lacks den"),
        ("num = [1]\nden = [1, 1]\ndead_time = {low = 1, high = 2}", "dead_time cannot be a Box"),
        ("num = [1]\nden = [1, 1]\n[mpc.disturbance]\nnum = [1]\nd = 1", "mpc.disturbance lacks den"),
    ],
)
def test_bad_transfer_functions_are_refused_by_name(read, text, message):
    with pytest.raises(wq.WarmQPError, match=message):
        read(PROCESS + text)


def test_a_controllers_arrays_may_be_files(read, tmp_path):
    """Beside `x` and `C` of other tables, which have other shapes."""
    for name, text in (("x.csv", "0.5\n0\n"), ("C.csv", "1,0\n0,2\n1,1\n"), ("noise.csv", "0,1;0,2;0,3\n")):
        (tmp_path / name).write_text(text)
    tables = """
        names = { u = "force.csv" }
        delay = 2.0
        tracking = { C = [1, 0], D = 0.5 }
        operating_point = { x = "x.csv", u = 3, y = 7 }
        observer = { C = "C.csv", measurement_noise = "noise.csv", offset_free = true }
    """
    plant = qp_of(read(re.sub("Q = .*", "Q = 1", PLAIN) + tables).family).plant
    assert (plant.rest.x.tolist(), plant.rest.y.tolist(), plant.D.tolist()) == ([0.5, 0], [7], [[0.5]])
    assert (plant.controller.y_rest.tolist(), plant.controller.delay) == ([7, 0, 0.5], 2)
    assert plant.labels[0].entries[0].name == "force.csv"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("horizon", "horizont"), "no key 'horizont' in mpc. Did you mean 'horizon'"),
        (PLAIN.replace("horizon", "N"), "Did you mean 'horizon'"),
        (PLAIN.replace("Q =", "q ="), "Did you mean 'Q'"),
        (PLAIN.replace("low", "min"), "in mpc.x0. Did you mean 'low'"),
        (PLAIN.replace("[mpc]", "[MPC]"), "Did you mean 'mpc'"),
        ("toll = 1" + PLAIN, "Did you mean 'tol'"),
        (PLAIN + "tol = 1", r"belongs at the top of the file, above \[mpc\]"),
        (PLAIN + "du_max = 1", r"belongs under \[mpc.rates\]"),
        (PLAIN + "[mpc.rates]\nu_max = 1", r"belongs under \[mpc\]"),
        (PLAIN + "[mpc.rates]\nwieght = 1", "Did you mean 'weight'"),
        (PLAIN + "zzz = 1", "The keys are: A, B"),
        (PLAIN + "tracking = true", "mpc.tracking must be a table"),
        (PLAIN.replace("R = 1", ""), "mpc lacks R"),
        (PLAIN.replace("R = 1", "R = true"), "mpc.R: True is not a number"),
        (PLAIN.replace("R = 1", 'R = "R.csv"'), "mpc.R: The file .* does not exist"),
        (PLAIN.replace("R = 1", 'R = "data\\R"'), "line 6.*forward slashes"),
        (PLAIN.replace("R = 1", "R = 0,5"), "line 6.*decimal point, not a comma"),
        (PLAIN.replace("R = 1", "R = 1;"), "semicolon at its end"),
        (PLAIN.replace("R = 1", "R = 1 % weight"), "comment with #"),
        (PLAIN.replace("R = 1", "R: 1"), "not a colon"),
        (PLAIN.replace("R = 1", "R = None"), "Leave the key out"),
        (PLAIN.replace("R = 1", "R = 1/3"), "does not compute"),
        (PLAIN.replace("R = 1", "R = R.csv"), 'files in "quotes"'),
        (PLAIN.replace("R = 1", "R = 1\nR = 2"), "each table once"),
        (PLAIN.replace("[2, 1]", "[2 0; 0 1]"), "quote the matrix"),
        (PLAIN.replace("[2, 1]", '"[2 0; 1]"'), "mpc.Q: .*not as long as the first"),
        (PLAIN.replace("= 5", "= 5.5"), "whole number of steps"),
        (PLAIN.replace("[2, 1]", "[2 1]"), r"line 5.*Q = \[2 1\]"),
        (PLAIN.replace("[0, 1]]", "[0]]"), "A must be real numbers in rows of equal length"),
        (PLAIN.replace("[1, 2]", "[1, -3]"), "mpc.x0: Box bounds are crossed"),
        (PLAIN.replace("= 5", "= 1_000_000_000"), "shorter horizon"),
        ("format = 2\nnew_key = 1" + PLAIN, "upgrade warmqp"),
        ('name = "a b"' + PLAIN, "solver name 'a b'"),
        ('dtype = "float"' + PLAIN, "dtype is 'float'"),
        ('max_ram = "lots"' + PLAIN, "'lots' is not a size"),
        ("samples = 100" + PLAIN, "which file holds which parameter"),
        ('samples = { x = "log.csv" }' + PLAIN, "no parameter 'x'"),
        ("samples = { x0 = [[1, 2, 3]] }" + PLAIN, "x0 needs a row for each sample and 2 columns"),
        ("", r"no \[mpc\] table"),
        pytest.param("a = " + "[" * 5000, "too deeply", id="deep"),
        pytest.param("#" * 5_000_000, "over the limit", id="large"),
    ],
)
def test_errors_name_the_file_and_the_key(read, content, message):
    with pytest.raises(wq.WarmQPError, match=message) as caught:
        read(content)
    assert "plant.toml" in str(caught.value)


def test_counts_may_be_written_with_a_decimal_point(read):
    def asked(lines):
        problem = read(lines + PLAIN)
        options = checked_options(qp_of(problem.family), **problem.options)
        return options.asked, repr(options.seed)

    decimal = asked("seed = 7.0\niterations = 3.0\nhidden = [8.0, 4]\nmax_instructions = 1e5\n")
    assert decimal == asked("seed = 7\niterations = 3\nhidden = [8, 4]\nmax_instructions = 100000\n")
    assert asked("hidden = 0.0\n") == asked("hidden = []\n")


def test_a_python_file_gives_its_family_and_its_build_options(read):
    text = PYTHON + 'name = "unrelated"\nbuild_options = {"tol": 0.01, "samples": {"x0": [0.5, 0.25]}}\n'
    problem = read(text + 'if __name__ == "__main__":\n    raise RuntimeError\n', "plant.py")
    assert (problem.name, problem.options["tol"]) == (None, 0.01)
    assert problem.options["samples"]["x0"].tolist() == [[0.5], [0.25]]
    with pytest.warns(wq.WarmQPWarning, match="build_options"):
        assert read(PYTHON + "tol = 0.01", "plant.py").options == {}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x = 1\n1 / 0", "plant.py, line 2: ZeroDivisionError"),
        ("x = 1\n\ndef (", "plant.py, line 3: SyntaxError"),
        ("import sys\nsys.exit(0)", "plant.py, line 2: SystemExit"),
        (PYTHON.replace("R=1", "R=-1"), "plant.py, line 2: R has the negative"),
        (PYTHON + "def qp(a):\n    return b\nwq.Family(qp, {'a': wq.Box(0, 1)})", "line 4: The qp function"),
        ("x = 1", "does not define family"),
        ("family = 3", "makes family a int"),
        (PYTHON + "build_options = {'toll': 1}", "Did you mean 'tol'"),
    ],
)
def test_errors_in_a_python_file_give_its_line(read, content, message):
    with pytest.raises(wq.WarmQPError, match=message):
        read(content, "plant.py")
