"""The reference and the baseline of benchmarks/nonlinear.py, held to SciPy. DAQP itself is not built."""

from dataclasses import replace

import numpy as np
import pytest
from dense_qps import condensed
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

pytest.importorskip("casadi")

from nonlinear.baseline import Tuning, files
from nonlinear.case import REPORTED_SEED, Obstacle
from nonlinear.plants import CASES
from nonlinear.reference import Converged

pytestmark = pytest.mark.filterwarnings(r"ignore:\s*casadi:FutureWarning")
# The bicycle has a previewed parameter, a reference, rates and a soft row.
CASE = replace(CASES["bicycle"], horizon=5, obstacle=Obstacle((0, -1.9), 2), soft=20)
GIVEN = {
    "x0": np.array([-3, -0.2, 0.05, 7]),
    "u_prev": np.array([0.3, 0.02]),
    "reference": np.array([0, 0, 7.2]),
    "curvature": np.linspace(0.01, 0.05, 5),
}
LINEARISED = """
static void linearise_and_condense(const float *theta)
{
    begin_plan(theta);
    EACH(r, NX) { plan_x[0][r] = theta[AT_X0 + r]; }
    linearise(theta, 0);
    condense(theta);
}
#define condense linearise_and_condense
"""


def residuals(flat):
    """Those whose squares are the cost without the obstacle, and the clearance of each state."""

    def rate(t, x, u, curvature):
        return CASE.f(x, u, curvature)

    inputs, states = flat.reshape(-1, 2), [GIVEN["x0"]]
    for held in zip(inputs, GIVEN["curvature"], strict=True):
        path = solve_ivp(rate, (0, CASE.dt), states[-1], args=held, rtol=1e-11, atol=1e-12)
        states.append(path.y[:, -1])
    x, weights = np.array(states[1:]), np.array([CASE.Q] * 4 + [CASE.Qf])
    parts = [
        np.sqrt(weights) * (x[:, 1:] - GIVEN["reference"]),
        np.sqrt(CASE.R) * inputs,
        np.sqrt(CASE.du_weight) * np.diff([GIVEN["u_prev"], *inputs], axis=0),
    ]
    return np.concatenate(parts, axis=None), np.hypot(x[:, 0], x[:, 1] + 1.9) - 2


def test_the_reference_finds_the_optimum_that_shooting_does():
    def priced(flat):
        smooth, clearance = residuals(flat)
        return np.r_[smooth, np.sqrt(CASE.soft) * np.minimum(clearance, 0)]

    best = least_squares(
        priced, np.zeros(10), jac="3-point", method="lm", xtol=1e-8, ftol=1e-12, max_nfev=1500
    ).x
    assert residuals(best)[1].min() < 0
    np.testing.assert_allclose(Converged(replace(CASE, du_max=None))(**GIVEN), best[:2], atol=1e-4)


def test_the_baseline_condenses_to_the_gauss_newton_problem(tmp_path):
    texts = files(CASE, Tuning(order=4, substeps=1, iterations=1))
    texts["condense.h"] += LINEARISED
    theta = np.concatenate([GIVEN[name] for name in CASE.shapes], dtype=np.float32)
    ((H, f, rows, lower, upper),) = condensed(texts, 10, theta[None], tmp_path)
    plan = np.tile(GIVEN["u_prev"], 5)
    slopes = [
        (np.hstack(residuals(plan + h)) - np.hstack(residuals(plan - h))) / 2e-4 for h in 1e-4 * np.eye(10)
    ]
    (J, C), (smooth, clearance) = np.split(np.transpose(slopes), [-5]), residuals(plan)
    steering_rates = np.diff(np.eye(10)[1::2], axis=0)
    np.testing.assert_allclose(H, J.T @ J, rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(f, J.T @ smooth, rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(rows[10:], np.vstack([C, steering_rates]), atol=1e-3)
    np.testing.assert_allclose(lower[10:], np.r_[-clearance, [-0.04] * 4], atol=1e-5)
    np.testing.assert_allclose(upper[:4], [1.7, 0.04, 1.7, 0.48], atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_runs_begin_in_the_box_and_their_signals_stay_in_theirs(name):
    case = CASES[name]
    boxes = {"x0": case.x0, "reference": case.reference, **case.parameters}
    for run in case.runs(REPORTED_SEED):
        for key, values in {"x0": np.tile(run.x0, (run.steps, 1)), **run.signals}.items():
            assert values.shape == (run.steps, *case.shapes[key])
            assert np.all((boxes[key].low <= values) & (values <= boxes[key].high))
