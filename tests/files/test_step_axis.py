"""Values for each step in a problem file mean what they do in Python, whichever axis counts the steps."""

import json

import numpy as np
import pytest
import scipy.io
from test_problem_file import contents

import warmqp as wq
from warmqp.files.problem_file import read_problem

pytestmark = pytest.mark.filterwarnings("error")
PLAIN = {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "Q": 1, "R": 1}


def ramp(*shape):
    return 1 + np.arange(np.prod(shape)).reshape(shape) / 8


def squares(steps):
    return ramp(steps, 2, 2) @ ramp(steps, 2, 2).transpose(0, 2, 1)


@pytest.fixture
def read(tmp_path):
    def reader(horizon, tables="", **keys):
        lines = [f"{key} = {json.dumps(value)}" for key, value in (PLAIN | keys).items()]
        text = "\n".join(["[mpc]", f"horizon = {horizon}", "x0 = { low = -1, high = 1 }", *lines, tables])
        (tmp_path / "plant.toml").write_text(text.replace('":', '" ='))
        return contents(read_problem(tmp_path / "plant.toml").family)

    return reader


def expected(horizon, **arguments):
    return contents(wq.mpc(**PLAIN | arguments, horizon=horizon, x0=wq.Box(-1, 1)))


@pytest.fixture
def store(tmp_path):
    """Writes an array in one way, and gives what the problem file says for it."""

    def writer(values, way):
        name = f"v{len(list(tmp_path.iterdir()))}"
        values = np.moveaxis(values, 0, -1) if way.endswith("last") else values
        if way == "inline":
            return values.tolist()
        if way.startswith("mat"):
            scipy.io.savemat(tmp_path / f"{name}.mat", {"M": values})
            return f"{name}.mat:M"
        if way.startswith("csv") and values.ndim < 3:
            np.savetxt(tmp_path / f"{name}.csv", values, "%.6f", ",")
            return f"{name}.csv"
        np.save(tmp_path / f"{name}.npy", values)
        return f"{name}.npy"

    return writer


@pytest.mark.parametrize("way", ["inline", "mat", "mat last", "csv", "csv last"])
@pytest.mark.parametrize("boxes", [False, True])
def test_everything_that_varies_by_step(read, store, way, boxes):
    def both(values):
        if not boxes:
            return store(values, way), values
        return {"low": store(values, way), "high": store(values + 1, way)}, wq.Box(values, values + 1)

    def written(table):
        return "\n".join(f"{key} = {json.dumps(pair[0])}" for key, pair in table.items())

    def python(table):
        return {key: pair[1] for key, pair in table.items()}

    top = {"A": ramp(4, 2, 2), "B": ramp(4, 2, 3), "Q": ramp(4, 2) if boxes else squares(4), "R": ramp(4, 3)}
    top |= {"Qf": ramp(2), "u_min": -ramp(4, 3), "u_max": ramp(4, 3), "x_max": ramp(4, 2)}
    rates = {"weight": ramp(4, 3), "du_max": ramp(4, 3)}
    tracking = {"reference": ramp(4, 2), "y_min": -ramp(4, 2)}
    rows = {"x": ramp(4, 1, 2), "u": ramp(4, 1, 3), "high": ramp(4, 1)}
    top, rates, tracking, rows = (
        {key: both(values) for key, values in table.items()} for table in (top, rates, tracking, rows)
    )
    tables = f"[mpc.rates]\n{written(rates)}\n[mpc.tracking]\n{written(tracking)}\n"
    found = read(4, f"{tables}[[mpc.constraints]]\n{written(rows)}", **{key: top[key][0] for key in top})
    groups = {"rates": wq.Rates(**python(rates)), "tracking": wq.Tracking(**python(tracking))}
    assert found == expected(4, **python(top), **groups, constraints=[wq.Constraint(**python(rows))])


@pytest.mark.parametrize(("key", "values"), [("A", ramp(2, 2, 2)), ("Q", squares(2)), ("x_max", ramp(2, 2))])
def test_a_shape_that_leaves_doubt_needs_a_mark(read, store, key, values):
    first, last, others = store(values, "mat"), store(values, "mat last"), ",:" * (values.ndim - 1)
    with pytest.raises(wq.WarmQPError, match=rf"mpc\.{key}: .*first axis or its last.*M\(t,:"):
        read(2, **{key: last})
    for written in (f"{first}(t{others})", f"{last} [{others[::-1]} k]", values.tolist()):
        assert read(2, **{key: written}) == expected(2, **{key: values})


@pytest.mark.parametrize(("horizon", "shape"), [(3, (3, 2, 3)), (2, (2, 2, 1)), (3, (3, 2, 1))])
@pytest.mark.parametrize("way", ["mat", "mat last"])
def test_the_states_tell_which_end_of_b_has_the_steps(read, store, horizon, shape, way):
    assert read(horizon, B=store(ramp(*shape), way)) == expected(horizon, B=ramp(*shape))


def test_a_mark_makes_each_row_of_a_table_a_matrix_or_a_diagonal(read, store):
    table = ramp(2, 2)
    rows, columns = store(table, "csv") + "(t,:)", store(table, "csv last") + "(:,t)"
    found = read(2, f'[[mpc.constraints]]\nx = "{rows}"\nhigh = 1', B=columns, Q=rows)
    limit = wq.Constraint(x=table[:, None], high=1)
    assert found == expected(2, B=table[..., None], Q=[np.diag(row) for row in table], constraints=[limit])


def test_columns_stacked_along_a_third_axis_are_vectors(read, store):
    columns = store(ramp(3, 2, 1), "mat last")
    assert read(3, Q=columns, x_max=columns) == expected(3, Q=ramp(3, 2), x_max=ramp(3, 2))


@pytest.mark.parametrize("way", ["inline", "csv"])
def test_one_side_of_a_box_may_hold_for_every_step(read, store, way):
    box = {"low": store(np.array([0, 0.5]), way), "high": store(ramp(3, 2, 1), "mat last")}
    assert read(3, B=box) == expected(3, B=wq.Box([[0], [0.5]], ramp(3, 2, 1)))


def test_squares_that_had_a_meaning_keep_it(read, store):
    assert read(2, Q=store(squares(1)[0], "mat")) == expected(2, Q=squares(1)[0])
    with pytest.warns(wq.WarmQPWarning, match="read with a row for each step"):
        found = read(2, f'[mpc.tracking]\nreference = "{store(ramp(2, 2), "mat")}"')
    assert found == expected(2, tracking=wq.Tracking(reference=ramp(2, 2)))


def test_the_sizes_settle_a_table_of_steps_with_two_readings(read, tmp_path):
    (tmp_path / "t.csv").write_text("1,5\n2,5\n3,5\n")
    assert read(3, u_max="t.csv", Q="t.csv") == expected(3, u_max=[1.5, 2.5, 3.5], Q=[[1, 5], [2, 5], [3, 5]])
    (tmp_path / "B.csv").write_text("0,5\n1,0\n")
    found = read(3, B="B.csv", R=[1, 2, 3], u_max=[4])
    assert found == expected(3, B=[0.5, 1], R=[1, 2, 3], u_max=4)
    with pytest.warns(wq.WarmQPWarning, match=r"was read .* \(2 x 1\)"):
        assert read(2, x_max="B.csv") == expected(2, x_max=[0.5, 1])
    assert read(2, x_max="B.csv(t,:)") == expected(2, x_max=[[0, 5], [1, 0]])


@pytest.mark.parametrize(
    ("key", "shape", "mark", "message"),
    [
        ("A", (2, 2, 4), "", r"mpc\.A: .*\(2, 2, 4\).*a square matrix for each of the 3 steps"),
        ("B", (3, 4, 1), "", "a matrix of 2 x any for each"),
        ("x_max", (2, 3), "(t,:)", "2 numbers for each of the 3 steps along the marked axis"),
        ("Q", (3, 2, 2), "(t,:)", "along the marked axis"),
        ("Qf", (3, 2), "(t,:)", r"mpc\.Qf: It cannot vary by step. Leave out \(t,:\)"),
        ("x_max", (4, 2), "", r"x_max has shape \(4, 2\)"),
    ],
)
def test_other_shapes_are_refused(read, store, key, shape, mark, message):
    with pytest.raises(wq.WarmQPError, match=message):
        read(3, **{key: store(ramp(*shape), "mat") + mark})
