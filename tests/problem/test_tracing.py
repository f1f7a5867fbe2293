"""Nonlinear functions become graphs with the right values and slopes, or errors that name the line."""

import inspect
import math
import random

import casadi as ca
import numpy as np
import pytest
from nonlinear_families import heavy_swing, obstacle, pendulum, swing
from solvers import regulator

import warmqp as wq
from warmqp.problem.family import qp_of
from warmqp.problem.identity import problem_hash
from warmqp.problem.nonlinear.integrator import Integrator

M = np.array([[0.5, -1.0], [2.0, 0.25]])
WRITTEN = {
    "waves": lambda x, u: [np.sin(x[0]) * np.cos(u[0]), np.tan(x[1] / 3) - np.arctan(x[0] * u[0])],
    "growth": lambda x, u: [np.tanh(x[0]) / np.exp(x[1]), np.log(3 + x[0]) * np.sqrt(4 + u[0])],
    "powers": lambda x, u: [x[0] ** 3 - 2 ** x[1] + u[0] ** -2, (3 + x[0]) ** 1.5 + (4 + x[1]) ** 0.3],
    "matrices": lambda x, u: M @ np.sin(x) + np.dot(M.T, x) * u + np.linalg.norm(x) - np.sum(x**2),
    "kinks": lambda x, u: [
        np.where(x[0] > u[0], x[1], -x[0]),
        np.maximum(x[0], x[1]) * abs(u[0]) + np.clip(x[0], -1, 0.5),
    ],
    "angles": lambda x, u: [
        np.arctan2(x[0], x[1]) + np.arcsin(x[0] / 3),
        np.arccos(u[0] / 9) + np.hypot(x[0], x[1]),
    ],
    "arrays": lambda x, u: np.concatenate([np.sinh(x[:1]) * np.sign(x[1]), np.cosh(np.array([u[0] - x[1]]))]),
    "masks": lambda x, u: np.where(
        (x > 0) & ~(x > 1) | (x < -1), np.maximum(np.hstack([u[0], 1]), x), (x / 3) ** 71
    ),
    "cross": lambda x, u: np.cross([x[0], x[1], u[0]], [1.0, x[0], 2.0])[:2] * (x > 0),
}


def filled(x, u):
    angle, speed = x
    rates = np.zeros_like(x)
    rates[0] = speed
    rates[1] += u[0] - np.sin(angle)
    return rates


def slopes_of(f, **options):
    program = qp_of(pendulum(f, dt=None, **options)).nonlinear
    points = np.random.default_rng(1).uniform([-2, -3, 0.2], [2, 3, 1.5], (40, 3))
    found = program.motion_and_slopes(program.first_arrays(np.zeros((40, 2)), points[:, :2], points[:, 2:]))
    return points, found[:, :2], found[:, 2:].reshape(40, 2, 3)


@pytest.mark.parametrize("f", [*WRITTEN.values(), filled], ids=[*WRITTEN, "filled"])
def test_values_are_numpys_and_slopes_are_their_differences(f):
    def plain(point):
        return np.array(f(point[:2].copy(), point[2:].copy()), float)

    for point, value, slope in zip(*slopes_of(f), strict=True):
        differences = [(plain(point + step) - plain(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
        np.testing.assert_allclose(value, plain(point), 1e-12, 1e-12)
        np.testing.assert_allclose(slope, np.transpose(differences), 1e-6, 1e-7)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_a_casadi_function_has_its_own_values_and_slopes(kind):
    x, u = kind.sym("x", 2), kind.sym("u")
    first = ca.if_else(x[0] > 0, ca.sin(x[1]) ** 3, ca.fmax(x[1], u)) + ca.atan2(x[0], u)
    rates = ca.vertcat(first, 0) + ca.mtimes(M, ca.tanh(x)) / ca.sqrt(2 * u) * ca.DM([1, 0])
    both = ca.Function("both", [x, u], [rates, ca.jacobian(rates, ca.vertcat(x, u))])
    for point, value, slope in zip(*slopes_of(ca.Function("f", [x, u], [rates])), strict=True):
        expected = both(point[:2], point[2])
        np.testing.assert_allclose(value, expected[0].full().ravel(), 1e-12, 1e-12)
        np.testing.assert_allclose(slope, expected[1].full(), 1e-9, 1e-12)


def test_parameters_reach_python_and_casadi_alike():
    x, u, gains = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("gains", 2, 2)
    own = ca.Function("f", [x, u, gains], [ca.mtimes(gains, x) + u])
    ends = []
    for f in (own, lambda x, u, gains: gains @ x + u, lambda x, u, p: p @ x + u):
        family = pendulum(wq.Dynamics(f, parameters={"gains": wq.Box(M - 1, M + 1)}))
        ends.append(wq.simulate(family, [1, 0], 2, parameters={"gains": M}).states[-1])
    np.testing.assert_allclose(ends[1:], [ends[0]] * 2, atol=1e-9)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_each_method_has_its_order_and_its_own_jacobian(order):
    program = qp_of(pendulum(dt=0.1)).nonlinear
    points = np.array([1.0, 2.0, 3.0]) + 1e-6 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    arrays = program.first_arrays(np.zeros((7, 2)), points[:, :2], points[:, 2:])
    true = program.moved(arrays, Integrator(4, 200))
    coarse, fine = (np.abs(program.moved(arrays, Integrator(order, n)) - true).max() for n in (8, 16))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)
    integrator = Integrator(order, 3)
    moved, model = program.moved(arrays, integrator), program.changed(arrays, integrator)[1]
    np.testing.assert_allclose(model[0], (moved[1:4] - moved[4:]).T / 2e-6, atol=1e-8)


def branches(x, u):
    if x[0] > 0:  # this line
        return [x[1], u[0]]
    return [x[1], -u[0]]


def compares(x, u):
    return [x[1], 0.0 if x[0] == 0 else u[0]]  # this line


def uses_math(x, u):
    return [x[1], math.sin(x[0]) + u[0]]  # this line


def fills_zeros(x, u):
    rates = np.zeros(2)
    rates[0] = x[1] + u[0]  # this line
    return rates


def takes_max(x, u):
    return [x[1], max(u[0], 0)]  # this line


def rounds(x, u):
    return [x[1], np.floor(x[0]) + u[0]]  # this line


def wraps(x, u):
    return [x[1], x[0] % 6 + u[0]]  # this line


def overruns(x, u):
    return [x[1], x[2] + u[0]]  # this line


def solves(x, u):
    return np.linalg.solve(np.array([[2, x[0]], [0, 1]]), [x[1], u[0]])  # this line


def interpolates(x, u):
    return [x[1], np.interp(x[0], [0, 1], [0, 2]) + u[0]]  # this line


@pytest.mark.parametrize(
    ("f", "way_out"),
    [
        (branches, "np.where"),
        (compares, "np.where"),
        (uses_math, "np.sin, and not those of math"),
        (fills_zeros, "np.zeros_like"),
        (takes_max, "np.maximum"),
        (rounds, "np.floor has no form"),
        (wraps, "count its turns"),
        (overruns, r"lengths of x \(2\)"),
        (solves, "Write out a linear solve"),
        (interpolates, "as a parameter|NumPy's functions|an interpolation"),
    ],
)
def test_what_cannot_be_traced_names_its_line_and_the_way_out(f, way_out):
    lines, first = inspect.getsourcelines(f)
    line = first + next(k for k, text in enumerate(lines) if "# this line" in text)
    with pytest.raises(wq.WarmQPError, match=rf"test_tracing.py, line {line}: .*({way_out})"):
        pendulum(f)


def _bounded(function):
    plant = wq.Dynamics(heavy_swing, parameters={"mass": wq.Box(1, 2)})
    return pendulum(plant, **_row(function))


def _row(function, **options):
    return {"constraints": [wq.Constraint(function=function, low=0, **options)]}


def _from_casadi(*names):
    given = [ca.SX.sym(name, size) for name, size in zip(names, (2, 2, 1, 1), strict=True)]
    f = ca.Function("f", given, [given[1] / given[2] - given[3] * given[0]], list(names), ["rate"])
    return pendulum(wq.Dynamics(f, parameters=dict.fromkeys(("drag", "mass"), wq.Box(1, 2))))


def test_a_parameter_that_nothing_uses_gets_a_warning():
    with pytest.warns(wq.WarmQPWarning, match="No function uses the parameter 'mass'"):
        pendulum(wq.Dynamics(lambda x, u, m=1: heavy_swing(x, u, m), parameters={"mass": wq.Box(1, 2)}))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (
            lambda: pendulum(lambda x, u: [x[1], u[0], 0]),
            r"line \d+\) returned 3 values, and the state has 2",
        ),
        (lambda: pendulum(lambda x, u: None), "returned None"),
        (lambda: pendulum(lambda x, u: [x[1], -x[0]]), "does not use the input"),
        (lambda: pendulum(lambda t, x, u: x), r"takes \(t, x, u\)"),
        (lambda: pendulum(heavy_swing), r"takes \(x, u, mass\).*parameters="),
        (lambda: pendulum(lambda x, u: [x[1], u[0] + random.random()]), "its arguments alone"),
        (lambda: pendulum(lambda x, u: [np.sqrt(x[0] - 1.9), u[0]]), "not finite at x"),
        (lambda: pendulum(lambda x, u: np.sin(np.array([x[1] + u[0], 1.0]))), "by np.hstack"),
        (lambda: pendulum(lambda x, u: np.maximum(np.array([x[1], u[0]]), 0)), "by np.hstack"),
        (lambda: pendulum(lambda x, u: np.array([x[1], u])), r"lone input is u\[0\]"),
        (lambda: _bounded(lambda x, u, radius: x[0] - radius), r"takes \(x, u, radius\)"),
        (lambda: _bounded(lambda x, u: x[0] ** 2 <= 1), "no slope"),
        (lambda: _bounded(lambda x, u: np.sqrt(x[0] - 10)), "not finite anywhere"),
        (lambda: _from_casadi("u", "x", "drag", "mass"), r"takes \(u, x, drag, mass\)"),
        (lambda: _from_casadi("x", "u", "mass", "c"), "all by their names"),
        (lambda: pendulum(3), "must be a function"),
        (lambda: pendulum(wq.Dynamics(swing, parameters={"R": wq.Box(0, 1)})), "has a meaning in wq.mpc"),
        (lambda: pendulum(wq.Dynamics(swing, parameters={"a b": wq.Box(0, 1)})), "cannot be used in C"),
        (lambda: pendulum(wq.Dynamics(heavy_swing, parameters={"mass": 1})), "a Box for each"),
        (lambda: pendulum(wq.Dynamics(swing, preview=["wind"])), "names that are in parameters"),
        (lambda: pendulum(x0=None), "x0 must be the range"),
        (lambda: pendulum(moves=3), "moves cannot be used"),
        (lambda: pendulum(Q=1, tracking=wq.Tracking(C=[[1, 0]], D=[[1]])), "has no D"),
        (lambda: pendulum(observer=wq.Observer(measurement_noise=[[1, 0.5], [0.5, 1]])), "must be diagonal"),
        (lambda: pendulum(lambda x, u: [1 + x[1] ** 2, u[0]], Qf="lqr"), "needs a state of rest"),
        (lambda: pendulum(**_row(lambda x, u: 1.0)), "neither x nor u"),
        (lambda: pendulum(**_row(lambda x, u: u[0], terminal=True)), "terminal"),
        (lambda: pendulum(**_row(lambda x, u: math.cos(x[0]))), "constraint0 cannot"),
        (lambda: wq.mpc(swing, Q=1, R=1, horizon=3, x0=wq.Box([-1, -1], 1)), r"as wq.Dynamics\(f\)"),
        (lambda: regulator(M, [1, 0], 3, **_row(swing)), "needs a plant that is a wq.Dynamics"),
    ],
)
def test_bad_descriptions_are_refused(build, words):
    with pytest.raises(wq.WarmQPError, match=words):
        build()


def test_sizes_follow_from_the_function_where_no_argument_gives_them():
    def unpacks(x, u):
        (a, b, c), (push, pull) = x, u
        return [b, c * a + push, pull]

    family = wq.mpc(wq.Dynamics(unpacks), dt=0.1, horizon=4, Q=1, R=1, x0=wq.Box(-1, 1))
    assert repr(family).startswith("<Family x0[3] -> u[4, 2]")


def test_the_hash_tells_plants_apart_that_have_the_same_tangent():
    others = [lambda x, u, k=k: [x[1], swing(x, u)[1] + k * x[0] ** 3] for k in (1, 2)]
    hashes = [problem_hash(qp_of(family)) for family in (*map(pendulum, [swing, swing, *others]), obstacle())]
    assert hashes[0] == hashes[1] and len(set(hashes)) == 4
