"""The stagewise form holds all of wq.mpc, in float32, against an independent solver."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from soak import control, varying
from soak.reference import Reference
from solvers import assert_decided, double_integrator, draws, in_c, single, untrained

import warmqp as wq
from warmqp.search.sizes import estimated_sizes
from warmqp.search.stagewise import untrained_stagewise
from warmqp.solver.forms import solver_of

INF = np.inf


def everything():
    """Three states and two inputs, with each group of options at once."""
    A = np.array([[1.02, 0.2, 0], [0, 0.9, 0.1], [0.1, 0, 0.8]])
    B, C = [[0.02, 0], [0.2, 0.1], [0, 0.3]], [[1, 0, 0.5], [0, 1, -1]]
    rows = [
        wq.Constraint(x=[0.5, 0, 0], u=[1, -1], low=-1.1, high=wq.Box(0.8, 2), name="mixed"),
        wq.Constraint(x=[0, 0, 1], low=-0.2, high=0.2, terminal=True, soft=wq.Soft(1, 30)),
    ]
    return wq.mpc(
        A,
        B,
        Q=[[3, 0.5], [0.5, 1]],
        R=[0.1, 0.02],
        Qf="lqr",
        horizon=7,
        x0=wq.Box(-0.8, 0.8),
        u_min=wq.Box(-1, -0.7),
        u_max=[1, INF],
        soft=50,
        tracking=wq.Tracking(C=C, reference=wq.Box(-1, 1), preview=True, y_max=[0.6, INF]),
        rates=wq.Rates(weight=[0.2, 0], du_min=-0.5, du_max=0.4, u_prev=wq.Box(-0.3, 0.3)),
        disturbance=wq.Disturbance([[0.1], [0], [-0.2]], wq.Box(-1, 1), preview=True),
        constraints=rows,
        moves=[1, 1, 2, 3],
    )


def many_states():
    """Too large for its loops to be unrolled."""
    rng = np.random.default_rng(0)
    A, B = np.linalg.qr(rng.normal(size=(9, 9)))[0], rng.normal(size=(9, 2))
    return wq.mpc(A, B, Q=1, R=0.1, horizon=4, x0=wq.Box(-1, 1), u_min=-0.3, u_max=0.3, x_max=1.3, soft=100)


FAMILIES = {
    "everything": everything,
    "many states": many_states,
    "a dear price": partial(control.fenced_axis, soft=1e8),
    "only a linear price": partial(control.fenced_axis, soft=wq.Soft(0, 300), x0=wq.Box(-2.5, 2.5)),
    "a falling pendulum": control.pendulum,
    "rates and no R": partial(control.servo, R=0, horizon=20),
    "a terminal equality": control.terminal_equality,
    "matrices for each step": varying.matrices_for_each_step,
    "weights at run time": varying.tuned_tracking,
    "a moving obstacle": varying.obstacle,
    "bounds for each step": varying.corridor,
}


def stagewise(family, **changes):
    model = untrained(family, form="stagewise")
    form = replace(model.method.form, **changes)
    return replace(model, method=untrained_stagewise(form, model.method.stopping.finish_steps))


@pytest.mark.parametrize("name", FAMILIES)
def test_every_instance_is_decided_cold_and_warm(name, tmp_path):
    model = stagewise(FAMILIES[name]())
    theta = single(draws(model.qp, 200))
    assert_decided(model, theta, in_c(model, tmp_path, theta, warm=True))


def test_a_start_that_pushes_little_on_a_dear_bound_does_not_hold_it(tmp_path):
    model = stagewise(control.fenced_axis(soft=1e8))
    theta = single(np.column_stack([np.full(200, 2.807145), np.linspace(-2.15, -2.13, 200)]))
    assert_decided(model, theta, in_c(model, tmp_path, theta, warm=True))


def test_rows_that_were_left_out_are_checked_and_enter(tmp_path):
    model = stagewise(control.fenced_axis(), head=3, iterated=np.array([True, False, False]))
    theta = single(draws(model.qp, 150))
    assert_decided(model, theta, in_c(model, tmp_path, theta, "float64"))


def test_an_input_that_its_rate_cannot_bring_back_is_infeasible(tmp_path):
    model = stagewise(control.servo())
    beyond = 1.25 + 10.0 ** -np.arange(0.0, 5)
    theta = np.column_stack([np.tile([0.3, -1], (5, 1)), beyond, np.zeros(5)])
    assert in_c(model, tmp_path, theta).status.tolist() == [2] * 5


def test_memory_and_the_work_of_a_step_are_linear_in_the_horizon():
    models = [stagewise(control.axis(horizon=horizon)) for horizon in (10, 20, 40)]
    work = [solver_of(model.qp, model.method).prices().work.iteration for model in models]
    for figures in ([estimated_sizes(model).ram for model in models], work):
        assert figures[2] - figures[1] == pytest.approx(2 * (figures[1] - figures[0]), rel=0.02)


def test_an_output_that_float32_cannot_hold_to_tol_is_not_solved(tmp_path):
    model = untrained(double_integrator(R=0.05, x_max=None), tol=1e-9, form="stagewise")
    theta = np.array([[0.3, 0.1], [1e-4, 0]])
    assert in_c(model, tmp_path, theta).status.tolist() == [1, 0]


def test_a_cost_of_any_small_size_is_solved_rightly_or_not_at_all(tmp_path):
    """Its multipliers are then below the rounding of the steps that found them."""
    rows = [[1, 1, 0], [0, 1, -2], *np.eye(3)]

    def qp(cost, pull, least):
        return cost * np.eye(3), pull, rows, [least, -1, -1, -1, -1], [INF, 0.5, 1, 1, 1]

    boxes = {"cost": wq.Box(0, 1), "pull": wq.Box([-2] * 3, 2), "least": wq.Box(-1, 1.5)}
    model, rng = untrained(wq.Family(qp, boxes), form="stagewise"), np.random.default_rng(0)
    unit = single(np.column_stack([np.ones(400), draws(model.qp, 400)[:, 1:]]))
    sizes = np.repeat(2.0 ** -rng.integers(0, 70, (50, 400, 1)), [4], axis=2)
    theta = (unit * np.concatenate([sizes, np.ones((50, 400, 1))], axis=2)).reshape(-1, 5)
    answers, exact = in_c(model, tmp_path, theta), np.tile(Reference(model.qp).solve(unit).x, (50, 1))
    solved = answers.status == 0
    assert solved[theta[:, 0] > 1e-4].mean() > 0.99 and not (answers.status == 2).any()
    assert np.abs(answers.outputs - exact)[solved].max() < model.tol
