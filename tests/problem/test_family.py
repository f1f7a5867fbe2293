"""wq.Family finds the affine map of a user's function, and refuses what is not a family of convex QPs."""

import numpy as np
import pytest
import scipy.sparse as sp

import warmqp as wq
from warmqp.problem.convexity import is_semidefinite
from warmqp.problem.family import qp_of
from warmqp.problem.names import check_name

I2, ONES = np.eye(2), np.ones(2)
PAIR = {"a": wq.Box(-ONES, ONES)}


def assert_reproduces(function, boxes, **values):
    qp = qp_of(wq.Family(function, boxes))
    theta = qp.pack(values)[0][0]
    for found, expected in zip((qp.P, qp.q, qp.A, qp.l, qp.u), function(**values), strict=True):
        found, expected = (item.toarray() if sp.issparse(item) else item for item in (found(theta), expected))
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-11)
    return qp


def test_parameters_in_every_part_even_entries_that_vanish_at_the_centre():
    def qp(M, s):
        P = np.array([[2 + s, s], [s, 3]])
        return P, M[0, :2] - 4 * s, M.T, np.array([-np.inf, s - 9, -1]), M[1] + 5

    boxes = {"M": wq.Box(-np.ones((2, 3)), 1), "s": wq.Box(-1, 1)}
    assert_reproduces(qp, boxes, M=np.arange(6.0).reshape(2, 3), s=0.3)


def test_an_entry_whose_box_has_no_width_still_counts():
    def qp(a):
        return I2, a, np.array([[1, a[1]]]), -ONES[:1], ONES[:1]

    assert_reproduces(qp, {"a": wq.Box([-1, 0], [1, 0])}, a=np.array([0.5, 7.0]))


@pytest.mark.parametrize("density", [0.0, 0.002, 0.3])
def test_many_parameters_with_any_pattern(density):
    rng = np.random.default_rng(1)
    slope = np.eye(150)[rng.permutation(150)]
    slope += np.sign(rng.normal(size=(150, 150))) * (rng.random((150, 150)) < density)
    slope[0, :4] = [1, -1, -1, 1]

    def qp(a):
        return np.eye(150), slope @ a, a[None, ::-1], -ONES[:1], a[149:] + 3

    assert_reproduces(qp, {"a": wq.Box(-np.ones(150), 1)}, a=rng.normal(size=150))


def test_a_large_portfolio_takes_few_calls():
    calls = []

    def qp(mu):
        calls.append(1)
        return sp.eye_array(3000), -mu, np.ones((1, 3000)), 1, 1

    found = qp_of(wq.Family(qp, {"mu": wq.Box(np.zeros(3000), 1)}))
    assert len(calls) < 60
    assert abs(found.q.slope + sp.eye_array(3000)).max() < 1e-12
    assert found.equalities.all()


def test_stored_types_are_read_as_meant():
    def qp(a):
        return np.uint8([[2, 1], [0, 2]]), a[:, None], sp.csc_matrix(np.int16(I2)), [-1e20, 0], [1, 1e30]

    found = qp_of(wq.Family(qp, PAIR))
    assert found.P(ONES).toarray().tolist() == [[2, 1], [1, 2]]
    assert (found.l(ONES).tolist(), found.u(ONES).tolist()) == ([-np.inf, 0], [1, np.inf])


@pytest.mark.parametrize("A", [None, [], np.zeros((0, 2))])
def test_no_constraints_and_no_quadratic_cost(A):
    found = qp_of(wq.Family(lambda a: (None, a, A, None, None), PAIR))
    assert (found.n, found.m, found.P.rows.size) == (2, 0, 0)


def test_outputs_take_the_shape_of_their_indices():
    outputs = {"last": slice(-1, None), "grid": [[1, 0], [0, 1]], "one": 0}
    found = qp_of(wq.Family(lambda a: (I2, a, None, None, None), PAIR, outputs))
    assert [part.shape for part in found.outputs] == [(1,), (2, 2), ()]
    assert found.output_indices.tolist() == [1, 1, 0, 0, 1, 0]


@pytest.mark.parametrize("outputs", [{"w": slice(0, 3)}, {"w": [2]}, {"w": slice(1, 1)}, {"w": [0.5]}])
def test_outputs_must_lie_within_x(outputs):
    with pytest.raises(wq.WarmQPError, match="'w' must select from the 2 variables"):
        wq.Family(lambda a: (I2, a, None, None, None), PAIR, outputs)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a: (I2, a**2, I2, -1, 1), r"q\[\d\] is not affine in a\[\d\]\. Add"),
        (lambda a: (I2, np.abs(a), I2, -1, 1), "not affine"),
        (lambda a: (I2, a, I2, -9, [1, a[0] * a[1]]), r"u\[1\] is not affine in a\[0\] and a\[1\]"),
        (lambda a: (I2, a, [[1, max(a[0] - 0.999, 0)]], -1, 1), r"A\[0, 1\] is not affine in a\[0\]"),
        (lambda a: (I2, a, I2, -1, np.inf if a[0] > 0 else 1), "infinite for some"),
        (lambda a: (I2, a, I2[: 1 + (a[0] > 0)], -1, 1), "changes size"),
        (lambda a: (-I2, a, I2, -1, 1), "indefinite"),
        (lambda a: ([[1, 0.5], [0.2, 1]], a, I2, -1, 1), "not symmetric"),
        (lambda a: (I2, a, I2, [0, 2], 1), "row 1 are crossed"),
        (lambda a: (I2, a, I2, np.inf, np.inf), "nothing satisfies"),
        (lambda a: (I2, a, I2, [0, 0, 0], 1), "l has 3 entries but A has 2 rows"),
        (lambda a: (np.eye(3), a, I2, -1, 1), r"P has shape \(3, 3\)"),
        (lambda a: (I2, a * np.nan, I2, -1, 1), r"q\[0\] is NaN"),
        (lambda a: (I2, a, sp.csr_array([[0, np.inf]]), -1, 1), r"A\[0, 1\] is inf"),
        (lambda a: (I2, a * 1j, I2, -1, 1), "real numbers"),
        (lambda a: (I2, a), "five items"),
        (lambda b: None, "called with a, raised TypeError"),
        (lambda a: (None, np.zeros(50_001), None, None, None), "over the limit"),
    ],
)
def test_errors_name_the_cause(function, message):
    with pytest.raises(wq.WarmQPError, match=message):
        wq.Family(function, PAIR)


def test_a_nonlinear_term_is_found_among_many_parameters_and_in_a_box_of_no_width():
    def qp(a):
        return np.eye(100), np.append(a[:-1], a[17] * a[80]), None, None, None

    with pytest.raises(wq.WarmQPError, match=r"q\[99\] is not affine in a\[17\] and a\[80\]"):
        wq.Family(qp, {"a": wq.Box(np.zeros(100), 1)})
    with pytest.raises(wq.WarmQPError, match="not affine in v"):
        wq.Family(lambda v: (1, 1 / v, None, None, None), {"v": wq.Box(2, 2)})


@pytest.mark.parametrize(
    ("low", "high", "message"),
    [
        ([0, 2], 1, r"low\[1\] = 2"),
        (0, np.inf, "finite"),
        ([0, 0], [1, 1, 1], "one shape"),
        ([], [], "empty"),
    ],
)
def test_bad_boxes(low, high, message):
    with pytest.raises(wq.WarmQPError, match=message):
        wq.Box(low, high)


@pytest.mark.parametrize("name", ["int", "class", "1x", "a b", "a*/", "a__b", "é", "x\n", "NAN", "x" * 49, 3])
def test_names_that_c_cannot_take(name):
    with pytest.raises(wq.WarmQPError, match="parameter name"):
        wq.Family(lambda **values: (1, 1, None, None, None), {name: wq.Box(0, 1)})


@pytest.mark.parametrize(("name", "role"), [("Math", "solver"), ("ctl_", "solver"), ("iterations", "output")])
def test_names_that_are_taken_in_one_role(name, role):
    assert check_name(name, "parameter") == name
    with pytest.raises(wq.WarmQPError, match=role):
        check_name(name, role)


@pytest.mark.parametrize("size", [3, 200])
def test_semidefiniteness_does_not_depend_on_scaling(size):
    scale = sp.diags_array(np.logspace(-6, 6, size))
    difference = sp.eye_array(size - 1, size) - sp.eye_array(size - 1, size, k=1)
    singular = difference.T @ difference
    assert is_semidefinite(scale @ singular @ scale)
    assert not is_semidefinite(scale @ (singular - 1e-4 * sp.eye_array(size)) @ scale)
    assert not is_semidefinite(np.array([[0.0, 1], [1, 0]]))
