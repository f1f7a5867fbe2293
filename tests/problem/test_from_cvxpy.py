"""wq.from_cvxpy against CVXPY's own solution of the same problem."""

import sys

import cvxpy as cp
import numpy as np
import pytest
from exact_outputs import exact_outputs, solve_tightly

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly

UNIT = wq.Box(-1, 1)


def check(problem, boxes, values, outputs=None):
    family = wq.from_cvxpy(problem, boxes, outputs)
    found = exact_outputs(family, **values)
    for parameter in problem.parameters():
        assert parameter.value is None
        parameter.value = values[parameter.name()]
    solve_tightly(problem)
    expected = outputs or {variable.name(): variable for variable in problem.variables()}
    assert list(found) == list(expected)
    for name, expression in expected.items():
        value = expression.value.toarray() if hasattr(expression.value, "nnz") else expression.value
        assert found[name].shape == expression.shape
        np.testing.assert_allclose(found[name], value, atol=1e-5)
    return qp_of(family)


def test_matrices_keep_their_names_shapes_and_order():
    X, target = cp.Variable((2, 5), name="X"), cp.Parameter((2, 5), name="target")
    level, cap = cp.Variable(name="level"), cp.Parameter(name="cap")
    cost = cp.sum_squares(X - target) + cp.square(level - 1) + 0.1 * cp.norm1(X)
    problem = cp.Problem(cp.Minimize(cost), [cap >= X, cp.sum(X[0]) == level])
    values = {"target": np.linspace(-1, 1, 10).reshape(2, 5), "cap": 0.6}
    qp = check(problem, {"target": UNIT, cap: wq.Box(0, 1)}, values)
    assert [(part.name, part.shape) for part in qp.parameters] == [("target", (2, 5)), ("cap", ())]


def test_maximising_with_signed_leaves_and_a_parameter_in_the_quadratic_cost():
    w, mu = cp.Variable(4, name="w", nonneg=True), cp.Parameter(4, name="mu")
    gamma = cp.Parameter(name="gamma", nonneg=True)
    problem = cp.Problem(cp.Maximize(mu @ w - gamma * cp.sum_squares(w)), [cp.sum(w) == 1])
    values = {"mu": np.array([0.9, -1, 0.5, 0.1]), "gamma": 0.7}
    qp = check(problem, {"mu": UNIT, "gamma": wq.Box(0.1, 2)}, values)
    assert qp.P.varies


def test_a_parameter_in_the_constraint_matrix_and_a_slice_as_output():
    x, M = cp.Variable((3, 2), name="x"), cp.Parameter((2, 3), name="M")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - np.arange(6).reshape(3, 2))), [M @ x <= 1])
    qp = check(problem, {"M": UNIT}, {"M": np.array([[1, 0.5, 0.2], [-0.3, 0.9, 0.4]])}, {"last": x[:, 1]})
    assert qp.A.varies


@pytest.mark.parametrize(
    "attribute", [{"symmetric": True}, {"diag": True}, {"nonpos": True}, {"bounds": [0, 0.3]}]
)
def test_variables_with_attributes(attribute):
    X, target = cp.Variable((3, 3), name="X", **attribute), cp.Parameter((3, 3), name="target")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - target)))
    check(problem, {"target": UNIT}, {"target": np.sin(np.arange(1.0, 10)).reshape(3, 3)})


@pytest.mark.parametrize("attribute", ["symmetric", "PSD", "diag"])
def test_parameters_with_attributes(attribute):
    x, S = cp.Variable(2, name="x"), cp.Parameter((2, 2), name="S", **{attribute: True})
    problem = cp.Problem(cp.Minimize(cp.sum_squares(S @ x - np.array([1, 2])) + cp.sum_squares(x)))
    value = np.diag([0.9, 0.5]) + (0 if attribute == "diag" else 0.2)
    check(problem, {"S": wq.Box(0, 2)}, {"S": value})


def test_a_lower_and_an_upper_bound_share_one_row():
    x, b, floor = cp.Variable(3, name="x"), cp.Parameter(3, name="b"), cp.Parameter(name="floor")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - b)), [x <= 0.5, x[1:] >= floor, x[0] + x[1] >= -9])
    qp = check(problem, {b: UNIT, floor: wq.Box(-1, 0)}, {"b": np.array([-0.9, -0.8, 0.7]), "floor": -0.3})
    assert qp.m - qp.equalities.sum() == 4


def test_unnamed_leaves_take_the_names_that_cvxpy_gave_them():
    x, b = cp.Variable(2), cp.Parameter(2)
    check(cp.Problem(cp.Minimize(cp.sum_squares(x - b))), {b: UNIT}, {b.name(): np.array([0.2, -0.7])})


def test_values_that_were_set_are_kept_and_outputs_may_be_listed():
    x, y, b = cp.Variable(2, name="x"), cp.Variable(name="y"), cp.Parameter(2, name="b", value=[3, 4])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - b) + y**2))
    assert [part.name for part in qp_of(wq.from_cvxpy(problem, {b: UNIT}, ["y", x])).outputs] == ["y", "x"]
    assert b.value.tolist() == [3, 4]


x, b, g = cp.Variable(2, name="x"), cp.Parameter(2, name="b"), cp.Parameter(name="g", nonneg=True)
fit = cp.Minimize(cp.sum_squares(x - b))


recent = pytest.mark.skipif(tuple(map(int, cp.__version__.split(".")[:2])) < (1, 9), reason="needs CVXPY 1.9")
WEIGHT, PATTERN = np.array([[2, 0.5], [0.5, 1]]), ([0, 1], [1, 1])


def leaf(value, **attributes):
    return cp.Parameter(np.shape(value), value=value, **attributes)


def parts(expression):
    value = expression.value
    return np.stack([value.real, value.imag], axis=-1) if expression.is_complex() else value


def bounded(low, high, **attributes):
    return cp.sum_squares(cp.Variable((2, 2), bounds=[low, high], **attributes) - WEIGHT)


COSTS = {
    "quad_form": lambda x: cp.quad_form(x, leaf(WEIGHT, PSD=True)),
    "quad_form of a product": lambda x: cp.quad_form(WEIGHT @ x - 1, leaf(WEIGHT, PSD=True)),
    "quad_form of a diagonal": lambda x: cp.quad_form(x, cp.diag(leaf([0.5, 3], nonneg=True))),
    "concave quad_form": lambda x: -cp.quad_form(x, leaf(-WEIGHT, NSD=True)),
    "parameter bounds": lambda x: bounded(leaf(0.7), leaf(WEIGHT + 0.3)),
    "expression bounds": lambda x: bounded(None, 2 * leaf(0.2) + leaf(0.4), symmetric=True),
    "huber": lambda x: cp.sum(cp.huber(3 * x, leaf(0.3, nonneg=True))),
    "piecewise linear": lambda x: cp.max(x) + leaf(0.2, nonneg=True) * cp.norm1(x) + cp.quad_over_lin(x, 2),
    "cummax": lambda x: cp.sum(cp.cummax(x)),
    "indicator": lambda x: cp.transforms.indicator([x <= leaf([0.1, 0.3])]),
    "complex": lambda x: cp.sum_squares(cp.Variable(2, complex=True) - leaf([1 + 2j, 3 - 1j], complex=True)),
    "hermitian": lambda x: cp.sum_squares(
        cp.Variable((2, 2), hermitian=True) - leaf(np.array([[1, 2 + 1j], [2 - 1j, 3]]), hermitian=True)
    ),
}


@recent
@pytest.mark.parametrize("cost", COSTS.values(), ids=COSTS)
def test_what_cvxpy_gives_to_osqp_is_accepted(cost):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - leaf([0.9, -0.4])) + cost(x)))
    values = {parameter.name(): parts(parameter) for parameter in problem.parameters()}
    # The values are off the centres of their boxes, so one that was taken for a constant would show.
    qp = qp_of(wq.from_cvxpy(problem, {name: wq.Box(v - abs(v) / 2, v) for name, v in values.items()}))
    found = qp.named_outputs(solve_exactly(qp, qp.pack(values)[0]).x[0, qp.output_indices])
    problem.solve(cp.OSQP, enforce_dpp=True, eps_abs=1e-9, eps_rel=1e-9)
    for variable in problem.variables():
        np.testing.assert_allclose(found[variable.name()], parts(variable), atol=1e-6, strict=True)


@recent
def test_quad_form_uses_the_symmetric_part_of_its_parameter():
    S = cp.Parameter((2, 2), name="S")
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, S, assume_PSD=True) / 2 - cp.sum(x)))
    found = exact_outputs(wq.from_cvxpy(problem, {S: wq.Box(0, 2 * WEIGHT)}), S=[[2, 1], [0, 1]])
    np.testing.assert_allclose(WEIGHT @ found["x"], 1, atol=1e-6)


@recent
@pytest.mark.filterwarnings("error")
def test_a_sparse_parameter_is_read_on_its_pattern():
    S = cp.Parameter((2, 2), name="S", sparsity=PATTERN)
    family = wq.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x - S @ np.ones(2)))), {S: UNIT})
    np.testing.assert_allclose(exact_outputs(family, S=WEIGHT)["x"], [0.5, 1], atol=1e-6)


def test_a_callback_parameter_is_passed_like_any_other():
    square = cp.CallbackParam(lambda: 4.0, name="square")
    family = wq.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x - square))), {square: UNIT})
    np.testing.assert_allclose(exact_outputs(family, square=0.25)["x"], 0.25, atol=1e-6)
    assert square.value == 4


@recent
def test_bounds_that_are_not_affine_are_refused():
    y = cp.Variable(name="y", bounds=[None, g * g])
    with pytest.raises(wq.WarmQPError, match="bounds of y are not affine"):
        wq.from_cvxpy(cp.Problem(cp.Minimize(y**2)), {g: wq.Box(0, 1)})


def case(message, *rows, cost=fit, boxes=None, outputs=None, marks=()):
    boxes = {b: UNIT} if boxes is None else boxes
    return pytest.param(cp.Problem(cost, list(rows)), boxes, outputs, message, marks=marks)


@pytest.mark.parametrize(
    ("problem", "boxes", "outputs", "message"),
    [
        (fit, {b: UNIT}, None, "takes a cvxpy.Problem"),
        case("no cp.Parameter", cost=cp.Minimize(cp.sum_squares(x)), boxes={}),
        case(r"not a QP, because of: Pnorm.*<= 1", cp.norm(x) <= 1),
        case("not convex", cp.abs(x) >= 1),
        case("DPP", x <= g * b, boxes={b: UNIT, g: wq.Box(0, 1)}),
        case("integer", x == cp.Variable(2, integer=True)),
        case("integer", cp.FiniteSet(x[0], [0, 1])),
        case(r"DPP.*exp\(g\)", x >= cp.exp(g), boxes={b: UNIT, g: wq.Box(0, 1)}),
        case("DPP.*add a variable", cost=cp.Minimize(cp.quad_form(x - b, WEIGHT)), marks=recent),
        case("Z is a semidefinite", x == cp.Variable((2, 2), "Z", PSD=True)[0]),
        case("'g' has no Box", x <= g),
        case("g is declared nonnegative", x <= g, boxes={b: UNIT, g: UNIT}),
        case("Two parameters", x <= cp.Parameter(name="b")),
        case("Two variables", x <= cp.Variable(name="x")),
        case("no parameter c. Its parameters are: b", boxes={"c": UNIT}),
        case(r"shape \(3,\)", boxes={b: wq.Box([0, 0, 0], 1)}),
        case("some of the variables x", outputs=["z"]),
        *(case("'y' is not a variable", outputs={"y": y}) for y in (x + b, 2 * x, x + 1, cp.sum(x))),
        case("reserved", outputs={"int": x}),
    ],
)
def test_anything_else_is_refused_with_the_reason(problem, boxes, outputs, message):
    with pytest.raises(wq.WarmQPError, match=message):
        wq.from_cvxpy(problem, boxes, outputs)


def test_without_cvxpy_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(wq.WarmQPError, match="pip install cvxpy"):
        wq.from_cvxpy(None, {})
