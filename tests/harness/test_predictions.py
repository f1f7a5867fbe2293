"""The predicted states and outputs, as outputs of the solver."""

import numpy as np
import pytest
from solvers import untrained

import warmqp as wq

A, B, E = np.array([[1, 0.1], [-0.2, 0.9]]), np.array([[0.005], [0.1]]), np.array([[0], [0.1]])
C, D = np.array([[30.0, 0], [1, 2]]), np.array([[0], [0.5]])


def family(model=A, **changes):
    return wq.mpc(
        model,
        B,
        Q=[0.01, 1],
        R=0.1,
        horizon=6,
        moves=4,
        x0=wq.Box([0, -1], [2, 1]),
        u_min=1,
        u_max=3,
        tracking=wq.Tracking(C=C, D=D),
        disturbance=wq.Disturbance(E, wq.Box(0, 1)),
        operating_point=wq.OperatingPoint(x=[1, 0], u=2, y=[50, 7], d=0.5),
        **{"outputs": ["y", "x"]} | changes,
    )


@pytest.mark.parametrize("form", ["dense", "sparse", "stagewise", "varying"])
def test_they_are_what_the_inputs_lead_to(form, tmp_path):
    given = {"x0": [1.8, -0.6], "d": [0.9]} | ({"A": A} if form == "varying" else {})
    problem = family(wq.Box(A - 0.01, A + 0.01) if form == "varying" else A)
    folder = wq.generate(untrained(problem, form=form.replace("varying", "stagewise")), tmp_path)
    with wq.connect(folder) as solver:
        result = solver.solve(**given)
    u, x = result.outputs["u"] - 2, [np.array([0.8, -0.6])]
    for each in u:
        x.append(A @ x[-1] + B @ each + E @ [0.4])
    y = np.column_stack([np.array(x[1:]) @ C[0], np.array(x[:-1]) @ C[1] + u @ D[1]])
    assert result.status == "solved" and list(result.outputs) == ["u", "x", "y"]
    np.testing.assert_allclose(result.outputs["x"], np.array(x[1:]) + np.array([1, 0]), atol=1e-3)
    np.testing.assert_allclose(result.outputs["y"], y + np.array([50, 7]), atol=2e-3)
    assert wq.validate(folder, samples=60).passed


def test_the_first_input_alone_may_go_with_them():
    assert "-> u[1], y[6, 2]" in repr(family(outputs="y", first_input_only=True))
    with pytest.raises(wq.WarmQPError, match='some of "u", "x" and "y"'):
        family(outputs=["states"])
