"""Families and solvers for the tests of the method and of the generated C."""

import warnings
from functools import cache

import numpy as np
from condensed_families import squares
from places import FIXTURES
from shared_work import once
from soak.reference import INFEASIBLE, OPTIMAL, Reference

import warmqp as wq
from warmqp.model.record import blank_record
from warmqp.problem.accuracy import has_unique_outputs
from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly
from warmqp.problem.scaling import equilibrate
from warmqp.problem.tolerance import read_tolerance
from warmqp.search.condensed import untrained_condensed, with_quick_check
from warmqp.search.selection import feasible_of
from warmqp.search.stagewise import untrained_stagewise
from warmqp.solver.condensed.form import condensed_form
from warmqp.solver.dense.reduction import reduce
from warmqp.solver.method import Steps, Stopping, unlearned
from warmqp.solver.sparse.form import SparseForm
from warmqp.solver.stagewise.scales import stagewise_form

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-pedantic-errors", "-Werror"]
QUICK = {"iterations": 1, "hidden": (), "progress": False}
CART = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])


def regulator(A, B, horizon, **changes):
    return wq.mpc(A, B, horizon=horizon, **{"Q": 1, "R": 1, "x0": wq.Box(-1, 1)} | changes)


def double_integrator(box=(0.3, 0.6), model=CART, **changes):
    arguments = {"Q": np.eye(2), "R": 1, "horizon": 5, "u_min": -1, "u_max": 1, "x_max": [0.5, np.inf]}
    return wq.mpc(*model, x0=wq.Box(-np.array(box), box), **arguments | changes)


def speed_limited(box, speed, **changes):
    arguments = {"Q": [10, 1], "R": 0.1, "x_min": [-np.inf, -speed], "x_max": [np.inf, speed]}
    return double_integrator(box, **arguments | changes)


def varying_family():
    """P, A, q and u all move with the three parameters."""

    def qp(c, shift):
        P = [[2 + c[0], c[1]], [c[1], 2]]
        return P, [-3 + shift, 1], [[1, 0], [0, 1], [1, 1 + c[1]]], [-1, -1, -np.inf], [1, 1, 0.5 + c[0]]

    return wq.Family(qp, {"c": wq.Box([-0.4, -0.4], [0.4, 0.4]), "shift": wq.Box(-2, 4)})


def relinearised():
    """The matrices vary and a state bound often binds, where fixed step sizes have a long tail."""
    A, B = CART
    boxes = wq.Box(A - 0.02, A + 0.02), wq.Box(0.8 * B, 1.2 * B)
    return speed_limited((1, 0.3), 0.35, model=boxes, horizon=6)


def linear_program():
    rows = [[1, 0], [0, 1], [1, 1]]
    return wq.Family(lambda c: (np.zeros((2, 2)), c, rows, -1, 1), {"c": wq.Box([-1, -1], [1, 1])})


KINDS = {
    "finish": (lambda: double_integrator(R=0.05), {"iterations": 2, "hidden": (6, 5)}),
    "pure": (lambda: double_integrator(R=0.05, x_max=None), {"finish": False, "hidden": ()}),
    "sparse": (lambda: double_integrator(R=0.05, x_max=None), {"form": "sparse", "hidden": ()}),
    "varying": (varying_family, {"hidden": 8, "form": "sparse"}),
    "retuning": (relinearised, {"hidden": (), "form": "sparse"}),
    "singular": (linear_program, {"iterations": 2, "hidden": ()}),
}


@cache
def trained(kind):
    family, options = KINDS[kind]
    return once(kind, lambda: wq.train(family(), progress=False, **options))


DEFAULTS = {
    "default_dense": lambda: (double_integrator(R=0.05), None),
    "default_stagewise": lambda: (double_integrator(R=0.05), "stagewise"),
    "default_sparse": lambda: (double_integrator(R=0.05), "sparse"),
    "default_condensed": lambda: (squares(), None),
    "default_observer": lambda: (double_integrator(R=0.05, observer=wq.Observer(C=[[1, 0]]), delay=1), None),
}


@cache
def model_named(name):
    """What today's training builds by default, or else a stored model."""
    if name not in DEFAULTS:
        return wq.load(FIXTURES / f"model_{name}.npz")
    family, form = DEFAULTS[name]()
    return once(name, lambda: wq.train(family, form=form, progress=False))


def generated(name, folder, **options):
    return wq.generate(model_named(name), folder, name="ctl", **options)


def single(theta):
    """As float32 holds it."""
    return np.asarray(theta, np.float32).astype(float)


def draws(qp, count, scale=1.0):
    return qp.centre + scale * (np.random.default_rng(11).uniform(qp.low, qp.high, (count, qp.p)) - qp.centre)


def untrained(family, tol=1e-3, polishes=True, form="dense"):
    """A form and its finish from a cold start: all that decides correctness, with no wait for JAX."""
    qp = qp_of(family)
    theta = draws(qp, 30)[::-1] * 0.999 + 0.001 * qp.centre
    pilot = feasible_of(theta, solve_exactly(qp, theta))
    theta, optima = pilot.theta, pilot.optima
    unique, tolerance = has_unique_outputs(qp, theta, optima), read_tolerance(tol, qp.outputs)
    if form == "dense":
        reduced = reduce(qp, theta, optima.x, tolerance.weights, unique=unique)
        steps = Steps(np.ones(reduced.iterated), np.zeros(0), np.ones(reduced.iterated))
        stopping = Stopping(2, False, 300, tolerance.least / reduced.gain, False, polish_steps=300 * polishes)
        method = unlearned(reduced, steps, stopping)
    elif form == "stagewise":
        method = untrained_stagewise(stagewise_form(qp, theta, optima.x), 100)
    elif form == "condensed":
        tolerances = np.broadcast_to(tolerance.each, qp.output_indices.shape)
        reduced = with_quick_check(qp, condensed_form(qp, theta, optima.x), tolerances, pilot)
        method = untrained_condensed(reduced)
    else:
        scaling, ones = equilibrate(qp), np.ones(qp.n + qp.m)
        reduced = SparseForm(scaling, ones, float(np.abs(optima.x / scaling.variables).max()))
        steps = Steps(np.where(qp.equalities, 100.0, 1.0), np.full(qp.n, 1e-2), ones)
        stopping = Stopping(60, True, 0, 1e-4, False, retunes=True, polish_steps=100 * polishes)
        method = unlearned(reduced, steps, stopping)
    record = blank_record(method, 0, "fixed_point", "box", 0.999)
    return wq.Model(qp, tolerance, unique, method, record, None)


def in_c(model, folder, theta, dtype="float32", target="host", *, warm=False):
    with warnings.catch_warnings(action="error", category=wq.WarmQPWarning):
        wq.generate(model, folder, name="ctl", dtype=dtype)
    with wq.connect(folder, target, warm=warm) as solver:
        return solver.answers(np.asarray(theta, float))


def assert_decided(model, theta, answers):
    exact = Reference(model.qp).solve(theta)
    feasible = exact.verdict == OPTIMAL
    assert feasible.mean() > 0.5 and (exact.verdict[~feasible] == INFEASIBLE).all()
    np.testing.assert_array_equal(answers.status, np.where(feasible, 0, 2))
    assert np.abs(answers.outputs - exact.x[:, model.qp.output_indices])[feasible].max() < model.tol / 4
