"""Inputs on which embedded QP solvers are known to go wrong, each with its right result."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from families import BENCHMARKS
from solvers import STRICT, double_integrator, draws, in_c, model_named, untrained
from tools import run

import warmqp as wq
from warmqp.problem.accuracy import output_errors
from warmqp.problem.oracle import solve_exactly

QUICK = {"iterations": 2, "hidden": (), "progress": False}
INF = np.inf


@pytest.fixture(scope="module", params=["reference", "C"])
def integrator(request, tmp_path_factory):
    model = untrained(double_integrator())
    if request.param == "reference":
        yield model
    else:
        with wq.connect(wq.generate(model, tmp_path_factory.mktemp("out"))) as solver:
            yield solver


def assert_right(model, answers, theta):
    optima = solve_exactly(model.qp, theta)
    assert optima.found.all() and not answers.status.any()
    assert output_errors(model.qp, answers.outputs, optima).max() <= model.tol


def test_infeasible_calls_leave_no_state_behind(integrator):
    assert [integrator.solve(x0=[2, 0]).status for _ in range(4)] == ["infeasible"] * 4
    result = integrator.solve(x0=[0, 0])
    assert result.status == "solved" and np.abs(result.outputs["u"]).max() < 1e-7


def test_a_b_a_gives_the_same_bits(integrator):
    first, _, again = (integrator.solve(x0=x0).outputs["u"] for x0 in ([0.3, 0.55], [-9, 2], [0.3, 0.55]))
    assert first.tobytes() == again.tobytes()


@pytest.mark.parametrize("value", [np.nan, INF, -INF, 3e38, -1e300])
def test_non_finite_input(integrator, value):
    result = integrator.solve(x0=[value, 0])
    assert result.status == "bad_input" and (np.abs(result.outputs["u"]) <= 1).all()


@pytest.mark.parametrize("parameters", [{}, {"x0": [1, 2, 3]}, {"x0": 0.0}, {"x0": "ab"}, {"x": [0, 0]}])
def test_a_missing_or_misshapen_parameter_is_named(integrator, parameters):
    with pytest.raises(wq.WarmQPError, match="x0"):
        integrator.solve(**parameters)


@pytest.mark.parametrize("kind", ["finish", "pure", "sparse"])
def test_far_from_training_is_right_or_not_solved(kind, tmp_path):
    model = model_named(f"v1_{kind}")
    theta = np.vstack([draws(model.qp, 100, scale) for scale in (3, 100, 1e4)])
    answers, optima = in_c(model, tmp_path, theta), solve_exactly(model.qp, theta)
    solved = answers.status == 0
    assert answers.outside_training[100:].all() and solved.any() and optima.found[solved].all()
    assert output_errors(model.qp, answers.outputs, optima)[solved].max() <= 2 * model.tol
    assert not (optima.found & (answers.status == 2)).any()


def test_a_row_proved_slack_in_the_box_is_checked_outside_it(tmp_path):
    model = untrained(double_integrator(box=(0.01, 0.01)))
    form, theta = model.method.form, np.array([[0.3, 0.6], [0.4, 0.42]])
    assert form.m - form.checked == 5
    assert (solve_exactly(model.qp, theta).x[:, 5::2].max(axis=1) > 0.4999).all()
    for answers in (model.answers(theta), in_c(model, tmp_path, theta)):
        assert_right(model, answers, theta)


def test_an_unstable_plant_at_a_long_horizon(tmp_path):
    aircraft = replace(BENCHMARKS["aircraft"], horizon=20)
    model, theta = untrained(aircraft.family(), aircraft.tol), aircraft.draw(100, 0)
    theta = theta[solve_exactly(model.qp, theta).found]
    assert_right(model, in_c(model, tmp_path, theta), theta)


@pytest.mark.parametrize("bound", [1.0, INF])
def test_a_nearly_singular_cost_is_accurate_or_warned_of(bound, tmp_path):
    P = np.array([[1, 1], [1, 1 + 1e-9]])
    family = wq.Family(
        lambda c: (P, P @ c if bound == INF else c, np.eye(2), -bound, bound), {"c": wq.Box([-1, -1], [1, 1])}
    )
    model = wq.train(family, **QUICK)
    theta = draws(model.qp, 100)
    with warnings.catch_warnings(record=True, action="always") as caught:
        folder = wq.generate(model, tmp_path)
    with wq.connect(folder) as solver:
        answers = solver.answers(theta)
    exact = -theta if bound == INF else solve_exactly(model.qp, theta).x
    assert (np.abs(answers.outputs - exact)[answers.status == 0] <= model.tol).all()
    assert not answers.status.any() or "float32 is not enough" in str(caught[0].message)


def test_a_tolerance_below_float32_is_warned_of_and_never_claimed(tmp_path):
    with pytest.warns(wq.WarmQPWarning, match="In float32 the best solver solves only 0.0%.* solves 100.0%"):
        model = wq.train(double_integrator(R=0.05, x_max=None), tol=1e-9, form="dense", **QUICK)
    assert model.summary()["solved_share"] == model.summary()["tried"][-1]["solved"] == 0
    theta = draws(model.qp, 50)
    with pytest.warns(wq.WarmQPWarning, match="float32 is not enough"):
        wq.generate(model, tmp_path / "single")
    with wq.connect(tmp_path / "single") as solver:
        assert (solver.answers(theta).status == 1).all()
    assert_right(model, in_c(model, tmp_path / "double", theta, "float64"), theta)


def test_inputs_of_very_different_sizes(tmp_path):
    limits = np.array([0.35, 1e-5])
    arguments = {"Q": 1, "R": [0.5, 5e-7], "horizon": 5, "u_min": -limits, "u_max": limits}
    family = wq.mpc([[1, 0.1], [0, 1]], [[0.005, 50], [0.1, 1000]], x0=wq.Box([-2, -2], [2, 2]), **arguments)
    model = untrained(family, tol=1e-5)
    theta = draws(model.qp, 100)
    answers = in_c(model, tmp_path, theta)
    assert_right(model, answers, theta)
    inputs, best = answers.outputs.reshape(-1, 2), solve_exactly(model.qp, theta).x[:, :10].reshape(-1, 2)
    assert (np.abs(inputs) <= limits).all() and np.abs(inputs - best)[:, 1].max() < 1e-8


SHAPES = {
    "infinite bounds": (np.eye(2), np.eye(2), [-INF, -INF], [INF, 0.2], lambda c: [-c[0], min(-c[1], 0.2)]),
    "no constraints": (2 * np.eye(2), None, None, None, lambda c: -c / 2),
    "only equalities": (np.eye(2), [[1, 1], [2, 2]], [1, 2], [1, 2], lambda c: 0.5 - c + c.mean()),
    "nothing left free": (np.eye(2), np.eye(2), [3, 4], [3, 4], lambda c: [3, 4]),
    "P = 0": (np.zeros((2, 2)), np.eye(2), [-1, -2], [1, 2], lambda c: -np.sign(c) * [1, 2]),
    "every dimension 1": ([[1]], [[1]], [-0.5], [0.5], lambda c: np.clip(-c, -0.5, 0.5)),
    "zero and repeated rows": (
        np.eye(2),
        [[0, 0], [1, 0], [1, 0], [-2, 0], [0, 0]],
        [-1, -INF, -INF, -0.2, -INF],
        [1, 0.1, 0.1, INF, -3e-17],
        lambda c: [min(-c[0], 0.1), -c[1]],
    ),
    "a tiny coefficient": (
        np.eye(2),
        [[1, 1e-22]],
        [-0.5],
        [0.5],
        lambda c: [np.clip(-c[0], -0.5, 0.5), -c[1]],
    ),
    "stored types": (
        np.array([[2, 1], [0, 2]], np.uint8),
        np.eye(2, dtype=np.int16),
        [-1e20, -1e30],
        [1e20, 1e21],
        lambda c: -np.linalg.solve([[2, 1], [1, 2]], c),
    ),
}


def shaped(shape):
    P, A, l, u, optimum = SHAPES[shape]
    family = wq.Family(lambda c: (P, c, A, l, u), {"c": wq.Box(-np.ones(len(P)), np.ones(len(P)))})
    theta = np.random.default_rng(0).uniform(0.1, 1, (20, len(P))) * np.resize([1, -1, -1], (20, len(P)))
    return family, theta, np.array([optimum(c) for c in theta])


def assert_compiles_and_gives(model, folder, theta, wanted):
    for answers in (model.answers(theta), in_c(model, folder, theta)):
        assert not answers.status.any()
        np.testing.assert_allclose(answers.outputs, wanted, atol=model.tol)
    run("cc", "-std=c99", *STRICT, "-fsyntax-only", folder / "src/ctl.c")


@pytest.mark.parametrize(
    ("shape", "form"), [(s, form) for s in SHAPES for form in ("dense", "stagewise")[: 1 + (s != "P = 0")]]
)
def test_degenerate_shapes(shape, form, tmp_path):
    family, theta, wanted = shaped(shape)
    assert_compiles_and_gives(untrained(family, form=form), tmp_path, theta, wanted)


@pytest.mark.parametrize("form", ["dense", "sparse"])
@pytest.mark.parametrize("shape", ["no constraints", "nothing left free", "zero and repeated rows"])
def test_degenerate_shapes_with_no_finish(shape, form, tmp_path):
    family, theta, wanted = shaped(shape)
    model = wq.train(family, form=form, finish=False, hidden=(), progress=False)
    assert_compiles_and_gives(model, tmp_path, theta, wanted)


def test_where_the_optimum_is_not_unique_tol_bounds_the_kkt_residuals(tmp_path):
    rows = [[1, 0], [0, 1], [1, 1]]
    family = wq.Family(lambda b: (np.zeros((2, 2)), [1, 1], rows, [0, 0, b], 5), {"b": wq.Box(1, 2)})
    model = untrained(family)
    answers = in_c(model, tmp_path, [[1.0], [1.7]])
    assert not answers.status.any() and answers.outputs.min() >= 0
    np.testing.assert_allclose(answers.outputs.sum(axis=1), [1, 1.7], atol=1e-4)
    report = wq.validate(tmp_path, samples=50)
    assert report.passed and "KKT residuals" in str(report)


def test_a_matrix_parameter_is_row_major(tmp_path):
    box, places = wq.Box(np.zeros((2, 5)), np.full((2, 5), 10)), np.arange(10).reshape(2, 5)
    family = wq.Family(lambda r: (np.eye(10), -r.ravel(), None, None, None), {"r": box}, {"y": places})
    with wq.connect(wq.generate(untrained(family), tmp_path, name="ctl")) as solver:
        found = solver.solve(r=np.asfortranarray(places, float)).outputs["y"]
    np.testing.assert_allclose(found, places, atol=1e-5)
    header = (tmp_path / "src/ctl.h").read_text()
    assert "row-major" in header and "r[10]; /* shape (2, 5) */" in header


def test_a_name_that_clashes_with_the_solvers_own_is_refused(tmp_path):
    family = wq.Family(lambda ctl_real: (1, ctl_real, None, None, None), {"ctl_real": wq.Box(0, 1)})
    with pytest.raises(wq.WarmQPError, match="'ctl_real' would clash"):
        wq.generate(untrained(family), tmp_path, name="ctl")


def test_run_time_bounds_hold_whatever_the_status(tmp_path):
    model = untrained(double_integrator(u_max=wq.Box(0.5, 1), u_min=0.1, box=(0.1, 0.1)))
    cases = [[-0.1, -0.1, 0.75], [np.nan, 0, 0.25], [9, 0, 0.25], [0, 0, -0.5]]
    for answers in (model.answers(np.array(cases)), in_c(model, tmp_path, cases)):
        assert answers.status.tolist() == [0, 3, 2, 2] and (answers.outputs >= 0.1).all()
        assert (answers.outputs[:3].max(axis=1) <= [0.75, 0.25, 0.25]).all()


def test_a_matrix_that_turns_indefinite_or_singular_gives_a_status(tmp_path):
    model = model_named("v1_varying")
    cases = np.array([[-2.01, 0, 0], [0, 2.5, 0], [1e30, 0, 0], [-2, 0, 0], [-3, 0, np.nan]])
    for answers in (model.answers(cases), in_c(model, tmp_path, cases)):
        assert answers.status[[0, 1, 2, 4]].tolist() == [3] * 4 and np.isfinite(answers.outputs).all()
        assert answers.status[3] == 1 or np.abs(answers.outputs[3] - [-0.5, -1]).max() < 2e-3


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_demand_with_nothing_to_bound_the_effort_is_feasible(dtype, tmp_path):
    model = untrained(wq.Family(lambda d: (np.eye(2), [0, 0], [[1, 1]], [d], [INF]), {"d": wq.Box(5, 10)}))
    demands = np.array([[2.0], [7], [300]])
    for answers in (model.answers(demands), in_c(model, tmp_path, demands, dtype)):
        assert not answers.status.any()
        np.testing.assert_allclose(answers.outputs, demands / [2, 2], atol=1e-3)


def test_a_parameter_whose_box_is_only_zero_may_still_move(tmp_path):
    model = untrained(double_integrator(box=(0, 0.1), x_max=None, Q=100))
    theta = np.array([[1.0, 0], [5, 0], [-50, 0]])
    for answers in (model.answers(theta), in_c(model, tmp_path / "mpc", theta)):
        assert_right(model, answers, theta)
    scalar = untrained(wq.Family(lambda a: (1, [a / 3], None, None, None), {"a": wq.Box(0, 0)}))
    assert in_c(scalar, tmp_path / "scalar", [[10], [1e6], [1e8]]).status.tolist() == [0, 1, 1]


@pytest.mark.parametrize("capacity", [5, 10, 13])
def test_a_moving_bound_may_just_meet_the_other(capacity, tmp_path):
    def qp(stored):
        return [[0.9, 0.3], [0.3, 1]], [-1, -1], [[1, 0]], [0], [capacity - stored]

    model = untrained(wq.Family(qp, {"stored": wq.Box(0, capacity)}))
    theta = np.array([[capacity], [capacity + 0.01]])
    for answers in (model.answers(theta), in_c(model, tmp_path, theta)):
        assert answers.status.tolist() == [0, 2]
        np.testing.assert_allclose(answers.outputs[0], [0, 1], atol=1e-4)


@pytest.mark.parametrize(("tilt", "height"), [(1e-5, 1), (1e-4, 1), (3e-4, 10), (1e-2, 1)])
def test_a_thin_wedge_is_right_or_not_solved(tilt, height, tmp_path):
    def qp(c):
        return np.eye(2), [-c, 0], [[tilt, 1], [-tilt, 1]], [-INF, height], [height, INF]

    model, theta = untrained(wq.Family(qp, {"c": wq.Box(-1, 1)})), np.geomspace(1e-4, 1, 60)[:, None]
    edge = np.minimum(0, (theta - tilt * height) / (1 + tilt**2))
    exact = np.hstack([edge, height + tilt * edge])
    single, double = (in_c(model, tmp_path / dtype, theta, dtype) for dtype in ("float32", "float64"))
    assert not double.status.any() and np.abs(double.outputs - exact).max() <= model.tol
    assert (np.abs(single.outputs - exact)[single.status == 0] <= 2 * model.tol).all()
    assert (single.status != 2).all() and (tilt < 1e-2 or not single.status.any())
