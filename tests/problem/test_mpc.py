"""Each feature of wq.mpc against the same controller written out in CVXPY."""

import control
import cvxpy as cp
import numpy as np
import pytest
import scipy.signal
import scipy.sparse as sp
from exact_outputs import exact_outputs, solve_tightly

import warmqp as wq
from warmqp.problem.family import qp_of

N = 6
A = np.array([[1.0, 0.2, 0.0], [0.0, 0.9, 0.1], [0.1, 0.0, 0.8]])
B = np.array([[0.02, 0.0], [0.2, 0.1], [0.0, 0.3]])
C = np.array([[1.0, 0.0, 0.5], [0.0, 1.0, -1.0]])
E = np.array([[0.1], [0.0], [-0.2]])
Q = np.array([[2.0, 0.3, 0.0], [0.3, 1.0, 0.0], [0.0, 0.0, 0.5]])
R = np.array([[0.2, 0.05], [0.05, 0.1]])
X0 = np.array([1.5, -0.4, 0.8])
WIDE = wq.Box(-2, 2)


def build(*model, **options):
    return wq.mpc(*(model or (A, B)), **{"Q": Q, "R": R, "horizon": N, "x0": WIDE, **options})


class ByHand:
    """The regulator, with states eliminated by simulation. Tests add to its cost and its rows."""

    def __init__(self, A=A, B=B, drift=None, state_cost=True):
        self.u, self.x, self.rows = cp.Variable((N, 2)), [X0], []
        for t in range(N):
            self.x.append(A @ self.x[t] + B @ self.u[t] + (0 if drift is None else drift[t]))
        self.later = cp.vstack(self.x[1:])
        self.cost = sum(cp.quad_form(self.u[t], R) for t in range(N))
        if state_cost:
            self.cost += sum(cp.quad_form(x, Q) for x in self.x[1:])

    def inputs(self):
        solve_tightly(cp.Problem(cp.Minimize(self.cost), self.rows))
        return self.u.value

    def check(self, family, **parameters):
        expected = self.inputs()
        np.testing.assert_allclose(exact_outputs(family, x0=X0, **parameters)["u"], expected, atol=2e-5)
        for row in self.rows:
            assert np.abs(row.dual_value).max() > 1e-4, "a row that does not bind tests nothing"


def test_bounds_and_terminal_weight():
    hand = ByHand(state_cost=False)
    hand.cost += sum(map(cp.quad_form, hand.x[1:], [Q] * (N - 1) + [np.diag([5.0, 1, 2])]))
    hand.rows += [hand.u[:, 0] >= -0.5, hand.u[:, 1] >= -1.0, hand.later[:, 1] >= -0.7]
    hand.check(build(Qf=[5, 1, 2], u_min=[-0.5, -1], u_max=1e20, x_min=[-np.inf, -0.7, -np.inf]))


@pytest.mark.parametrize("previewed", [False, True])
def test_tracking_with_output_bounds(previewed):
    reference = np.linspace([-1, 0.5], [1, 2], N) if previewed else np.array([-1.0, 0.5])
    hand = ByHand(state_cost=False)
    for t, target in enumerate(np.broadcast_to(reference, (N, 2))):
        hand.cost += np.array([3, 1] if t < N - 1 else [7, 2]) @ cp.square(C @ hand.x[t + 1] - target)
    hand.rows.append(hand.later @ C[1] <= -0.1)
    options = {"Q": [3, 1], "Qf": [7, 2]}
    tracking = wq.Tracking(C=C, reference=WIDE, preview=previewed, y_max=[np.inf, -0.1])
    hand.check(build(tracking=tracking, **options), reference=reference)
    hand.check(build(tracking=wq.Tracking(C=C, reference=reference, y_max=[np.inf, -0.1]), **options))


def test_cost_and_bounds_on_input_changes():
    hand, u_prev = ByHand(), np.array([0.7, -0.2])
    du = cp.diff(cp.vstack([u_prev, hand.u]))
    hand.cost += cp.sum(cp.square(du) @ np.array([0.5, 0.1]))
    hand.rows += [du >= -0.6, du[:, 1] <= 0.2]
    rates = wq.Rates(weight=[0.5, 0.1], du_min=-0.6, du_max=[np.inf, 0.2])
    family = build(u_min=-3, u_max=[3, 4], rates=rates)
    hand.check(family, u_prev=u_prev)
    assert qp_of(family).parameters[1].high.tolist() == [3, 4]


@pytest.mark.parametrize("d", [np.array([1.5]), np.linspace([-2], [2], N)])
def test_measured_and_constant_disturbance(d):
    hand = ByHand(drift=np.broadcast_to(d, (N, 1)) @ E.T)
    hand.check(build(disturbance=wq.Disturbance(E, WIDE, preview=d.ndim == 2)), d=d)
    hand.check(build(disturbance=wq.Disturbance(E, d)))


def test_general_and_terminal_constraints():
    hand, corridor = ByHand(), np.linspace([-0.6], [-1.0], N)
    hand.rows += [
        cp.hstack([hand.x[t][0] + hand.u[t, 0] + hand.u[t, 1] for t in range(N)]) >= -0.5,
        hand.later[:, 1] - 0.1 * hand.later[:, 2] >= corridor[:, 0],
        hand.x[N][2] == 0.3,
    ]
    constraints = [
        wq.Constraint(x=[1, 0, 0], u=[1, 1], low=-0.5),
        wq.Constraint(x=[0, 1, -0.1], low=wq.Box(np.full((N, 1), -2), 0), name="corridor"),
        wq.Constraint(x=[0, 0, 1], low=0.3, high=0.3, terminal=True),
    ]
    hand.check(build(constraints=constraints), corridor_low=corridor)


@pytest.mark.parametrize("linear", [0.0, 2.0])
def test_soft_bounds(linear):
    hand = ByHand()
    for excess in (cp.pos(cp.abs(hand.later[:, 0]) - 0.9), cp.pos(-hand.later[:, 2])):
        hand.cost += 8 * cp.sum_squares(excess) + linear * cp.sum(excess)
    above = cp.pos(hand.later @ C[1] + 2)
    hand.cost += 3 * cp.sum_squares(above) + linear * cp.sum(above)
    hand.rows.append(hand.later[:, 1] >= -0.5)
    family = build(
        x_min=[-0.9, -0.5, 0],
        x_max=[0.9, np.inf, np.inf],
        soft=wq.Soft([8, np.inf, 8], linear),
        constraints=[wq.Constraint(x=C[1], high=WIDE, soft=wq.Soft(3, linear))],
    )
    hand.check(family, constraint0_high=[-2])


def test_a_quadratic_price_takes_one_row_and_one_slack_and_keeps_the_cost_definite():
    qp = qp_of(build(x_min=[-1, -np.inf, -np.inf], x_max=[1, np.inf, np.inf], soft=100))
    assert (qp.n, qp.m) == (N * (2 + 1 + 3), N * (3 + 1))
    assert np.linalg.eigvalsh(qp.P(qp.centre).toarray())[0] > 0.1


def test_soft_output_bounds():
    hand = ByHand(state_cost=False)
    y = hand.later @ C.T
    hand.cost += cp.sum_squares(y) + 20 * cp.sum_squares(cp.pos(y - 0.5))
    hand.check(build(Q=1, tracking=wq.Tracking(C=C, y_max=0.5), soft=20))


def test_bounds_set_at_run_time():
    hand = ByHand()
    hand.rows += [hand.u >= -0.8, hand.later >= -0.65]
    family = build(u_min=wq.Box(-2, -0.5), u_max=1, x_min=wq.Box(-3, 0))
    hand.check(family, u_min=[-0.8, -0.8], x_min=[-0.65] * 3)
    assert qp_of(family).plant.u_min.tolist() == [-1.25, -1.25]


@pytest.mark.parametrize(("moves", "held"), [(3, [3, 4, 5]), ([1, 2, 3], [2, 4, 5])])
def test_move_blocking(moves, held):
    hand = ByHand()
    du = cp.diff(cp.vstack([np.zeros(2), hand.u]))
    hand.cost += 0.1 * cp.sum_squares(du)
    hand.rows += [hand.u >= -0.6, du >= -0.4, *(hand.u[t] == hand.u[t - 1] for t in held)]
    family = build(u_min=-0.6, u_max=1, moves=moves, rates=wq.Rates(weight=0.1, du_min=-0.4))
    hand.check(family, u_prev=[0, 0])
    assert qp_of(family).m == N * 3 + 3 * 2 + 3 * 2


def test_first_input_only():
    first = exact_outputs(build(first_input_only=True), x0=X0)["u"]
    assert first.shape == (2,)
    np.testing.assert_allclose(first, ByHand().inputs()[0], atol=1e-6)


@pytest.mark.parametrize("varying", ["A", "B", "AB"])
def test_matrices_set_at_run_time_even_where_their_box_has_no_width(varying):
    nominal = {"A": A, "B": B}
    actual = {
        name: nominal[name] + np.linspace(0, 0.1, nominal[name].size).reshape(3, -1) for name in varying
    }
    boxes = {name: wq.Box(0.9 * nominal[name], 1.1 * nominal[name]) for name in varying}
    hand = ByHand(**actual)
    hand.rows += [hand.u >= -1, hand.u[5] == hand.u[4]]
    hand.check(build(*(nominal | boxes).values(), u_min=-1, moves=5), **actual)


@pytest.mark.parametrize("rate_weight", [0.0, 0.4])
def test_with_the_lqr_cost_the_unconstrained_input_is_that_of_a_very_long_horizon(rate_weight):
    options = {
        "Q": [3, 1],
        "tracking": wq.Tracking(C=C, reference=WIDE),
        "rates": wq.Rates(weight=rate_weight, u_prev=WIDE),
        "disturbance": wq.Disturbance(E, WIDE),
        "first_input_only": True,
    }
    values = {"x0": X0, "u_prev": [0.3, -1], "reference": [1, -0.5], "d": [0.8]}
    short = exact_outputs(build(horizon=1, Qf="lqr", **options), **values)["u"]
    np.testing.assert_allclose(short, exact_outputs(build(horizon=100, **options), **values)["u"], atol=1e-5)


def test_the_lqr_cost_gives_the_lqr_gain():
    gain = control.dlqr(A, B, Q, R)[0]
    np.testing.assert_allclose(exact_outputs(build(Qf="lqr"), x0=X0)["u"][0], -gain @ X0, atol=1e-6)


@pytest.mark.parametrize("kind", ["matrices", "scipy", "control", "scipy discrete", "control discrete"])
def test_continuous_models_and_state_space_objects(kind):
    Ac, D = A - np.eye(3), np.zeros((2, 2))
    Ad, Bd, *_ = scipy.signal.cont2discrete((Ac, np.hstack([B, E]), C, np.zeros((2, 3))), 0.5)
    Bd, Ed = Bd[:, :2], Bd[:, 2:]
    model = {
        "matrices": (Ac, B),
        "scipy": (scipy.signal.StateSpace(Ac, B, C, D),),
        "control": (control.ss(Ac, B, C, D),),
        "scipy discrete": (scipy.signal.StateSpace(Ad, Bd, C, D, dt=0.5),),
        "control discrete": (control.ss(Ad, Bd, C, D, 0.5),),
    }[kind]
    options = {"disturbance": wq.Disturbance(Ed, WIDE)}
    if "discrete" not in kind:
        options = {"disturbance": wq.Disturbance(E, WIDE), "dt": 0.5}
    family = build(*model, Q=1, tracking=wq.Tracking(C=C if kind == "matrices" else None), **options)
    hand = ByHand(Ad, Bd, drift=np.tile(Ed.T, (N, 1)), state_cost=False)
    hand.cost += cp.sum_squares(hand.later @ C.T)
    hand.check(family, d=[1])
    assert qp_of(family).plant.dt == 0.5


def test_a_discrete_model_given_with_dt_draws_a_warning():
    with pytest.warns(wq.WarmQPWarning, match="leave dt out") as caught:
        build(dt=0.1)
    assert caught[0].filename == __file__


def test_scalars_columns_integers_and_sparse_matrices_are_read_as_meant():
    plain = build(Q=np.diag([1.0, 2, 3]), R=2 * np.eye(2), u_min=[-1, -2])
    other = build(
        sp.csc_matrix(A), B, Q=np.uint8([[1], [2], [3]]), R=[[2]], u_min=[[-1, -2]], horizon=np.int32(N)
    )
    np.testing.assert_array_equal(exact_outputs(plain, x0=X0)["u"], exact_outputs(other, x0=X0)["u"])
    one = wq.mpc(2, 1, Q=1, R=1, horizon=1, x0=WIDE)
    np.testing.assert_allclose(exact_outputs(one, x0=1.0)["u"], [[-1.0]], atol=1e-8)


def test_layout():
    qp = qp_of(build(u_min=-1, u_max=[1, np.inf], x_max=[np.inf, 2, np.inf], soft=10))
    rows = qp.A(qp.centre).toarray()
    assert qp.output_indices.tolist() == list(range(2 * N))
    assert np.flatnonzero(qp.equalities).tolist() == list(range(3 * N))
    np.testing.assert_array_equal(rows[3 * N : 5 * N], np.eye(2 * N, qp.n))
    np.testing.assert_array_equal(rows[5 * N :, 2 * N : 3 * N], -np.eye(N))


def test_data_grow_linearly_with_the_horizon():
    sizes = [qp_of(build(horizon=horizon, u_max=1, x_max=2)).A.rows.size for horizon in (10, 20, 1000)]
    assert sizes[2] - sizes[0] == 99 * (sizes[1] - sizes[0])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ((A[:2], B), {}, r"A has shape \(2, 3\)"),
        ((A, B.T), {}, "B has shape .* transposed"),
        ((A,), {}, "B is missing"),
        ((A * np.nan, B), {}, r"A\[0, 0\] is NaN"),
        ((sp.eye_array(10**6), B), {}, "entries in A are over the limit"),
        ((np.eye(1001), np.ones(1001)), {}, "1,001 states"),
        ((control.frd([1, 2], [1, 2]),), {}, "neither state matrices nor polynomials"),
        ((control.ss(A, B, C, 0),), {}, "continuous"),
        ((control.ss(A, B, C, 0, 0.1),), {"dt": 0.2}, "Leave dt out"),
        ((control.ss(A, B, C, 0, None),), {}, "time base is unspecified"),
        ((wq.Box(A, A + 1), B), {"dt": 0.1}, "dt cannot be used"),
        ((1e4 * A, B), {"dt": 1}, "overflows"),
        ((2 * np.eye(3), B), {"Qf": "lqr"}, "no stabilising solution"),
        ((), {"Q": 1e308}, "Q is 1e\\+308, which is too large"),
        ((), {"x_max": sp.eye_array(10**6)}, "entries in x_max are over the limit"),
        ((), {"dt": -1}, "dt must be"),
        ((), {"Q": [1, 2]}, r"Q has shape \(2,\).*each state \(3\)"),
        ((), {"Q": np.triu(Q)}, "Q is not symmetric"),
        ((), {"x_max": 1, "soft": WIDE}, "soft cannot be a Box"),
        ((), {"R": [1, -1]}, "R has the negative eigenvalue -1"),
        ((), {"Qf": "dare"}, "Qf is 'dare'"),
        ((), {"horizon": 0}, "horizon must be"),
        ((), {"horizon": 2.5}, "horizon must be"),
        ((), {"horizon": 10**12}, "shorter horizon"),
        ((), {"x0": X0}, "x0 is set at run time"),
        ((), {"x0": wq.Box([0, 0], 1)}, "x0 has shape"),
        ((), {"u_min": [0, 2], "u_max": 1}, r"u_min\[1\] = 2 is above u_max\[1\] = 1"),
        ((), {"u_min": np.inf}, r"u_min\[0\] is inf"),
        ((), {"x_max": [1, np.nan, 1]}, r"x_max\[1\] is NaN"),
        ((), {"x_max": 1, "soft": True}, "weight of a squared violation"),
        ((), {"x_max": 1, "soft": 0}, "weight of zero"),
        ((), {"x_max": 1, "soft": -1}, "negative weight"),
        ((), {"u_max": 1, "soft": 10}, "there are none"),
        ((), {"tracking": {"C": C}}, r"wq.Tracking"),
        ((), {"tracking": wq.Tracking(C=C)}, r"each tracked output \(2\)"),
        ((), {"tracking": wq.Tracking(reference=np.ones((N + 1, 3)))}, "reference has shape"),
        ((), {"rates": wq.Rates(weight=1)}, "range of u_prev"),
        ((), {"rates": wq.Rates(du_min=0.1)}, "stay as it is"),
        ((), {"disturbance": wq.Disturbance(E, wq.Box([0, 0], 1))}, "d has shape"),
        ((), {"constraints": [wq.Constraint(x=C)]}, "constraint0 has no bound"),
        ((), {"constraints": [wq.Constraint(x=C, u=[1, 1], low=0)]}, "same number of rows"),
        ((), {"constraints": [wq.Constraint(u=[1, 1], low=0, terminal=True)]}, "no input at the last"),
        ((), {"constraints": [wq.Constraint(x=C, low=0, name="a")] * 2}, "Two constraints"),
        ((), {"moves": [2, 2]}, "adds up to the horizon"),
        ((), {"moves": N + 1}, "from 1 to the horizon"),
        ((), {"first_input_only": "no"}, "true or false"),
        ((), {"Q": wq.Box([1, -1, 1], 2)}, r"Box of Q\[1\] starts at -1"),
        ((), {"Q": wq.Box(np.eye(3), 2 * np.eye(3))}, "Box of Q's diagonal has shape"),
        ((), {"R": -np.ones((N, 2))}, r"R\[0\] has the negative eigenvalue"),
        ((), {"Q": np.ones((3, 3, N))}, "Put the step first"),
        ((), {"u_max": np.ones((N + 1, 2))}, "for a row at each step"),
    ],
)
def test_errors_name_the_argument(model, options, message):
    with pytest.raises(wq.WarmQPError, match=message):
        build(*model, **options)


RAMP = np.linspace(0.7, 1.2, N)


@pytest.mark.parametrize("at_run_time", [False, True])
def test_matrices_for_each_step(at_run_time):
    As, Bs, hand = RAMP[:, None, None] * A, RAMP[::-1, None, None] * B, ByHand(state_cost=False)
    x = X0
    for t in range(N):
        x = As[t] @ x + Bs[t] @ hand.u[t]
        hand.cost += cp.quad_form(x, Q)
    if at_run_time:
        hand.check(build(wq.Box(As - 0.1, As + 0.3), wq.Box(Bs - 0.1, Bs + 0.3)), A=As, B=Bs)
    else:
        hand.check(build(As, Bs))


def test_each_steps_continuous_matrices_are_sampled():
    As = -RAMP[:, None, None] * A
    plant = qp_of(build(As, B, dt=0.1)).plant
    expected = scipy.signal.cont2discrete((As[0], B, C, np.zeros((2, 2))), 0.1)
    np.testing.assert_allclose(np.hstack([plant.A, plant.B]), np.hstack(expected[:2]), atol=1e-12)


@pytest.mark.parametrize("at_run_time", [False, True])
@pytest.mark.parametrize("reference", [WIDE, [-1.0, 0.5]])
def test_weights_for_each_step(at_run_time, reference):
    weights = {
        "Q": np.outer(RAMP, [3, 1]),
        "R": np.outer(RAMP**2, [0.1, 0.3]),
        "du_weight": np.array([0.4, 0]),
    }
    hand, u_prev = ByHand(state_cost=False), np.array([0.7, -0.2])
    errors, du = hand.later @ C.T - np.tile([-1.0, 0.5], (N, 1)), cp.diff(cp.vstack([u_prev, hand.u]))
    squares = zip(weights.values(), (errors, hand.u, du), strict=True)
    hand.cost = sum(cp.sum(cp.multiply(np.broadcast_to(w, (N, 2)), cp.square(s))) for w, s in squares)
    given = {name: wq.Box(0 * w, 5) if at_run_time else w for name, w in weights.items()}
    rates = wq.Rates(weight=given.pop("du_weight"), u_prev=WIDE)
    family = build(**given, rates=rates, tracking=wq.Tracking(C=C, reference=reference))
    known = {"reference": [-1.0, 0.5]} if reference is WIDE else {}
    hand.check(family, u_prev=u_prev, **known, **(weights if at_run_time else {}))


def test_the_last_weight_follows_a_run_time_Q_unless_it_is_given():
    q, last = np.array([2.0, 1, 0.5]), np.array([9.0, 0, 3])
    for options, given, final in (({}, {}, q), ({"Qf": wq.Box(0, 10)}, {"Qf": last}, last)):
        expected = exact_outputs(build(Q=q, Qf=final), x0=X0)["u"]
        found = exact_outputs(build(Q=wq.Box(0, 10), **options), x0=X0, Q=q, **given)["u"]
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_square_weight_is_one_matrix_even_if_the_horizon_is_its_size():
    expected = exact_outputs(build(Q=np.array([Q] * 3), horizon=3), x0=X0)["u"]
    np.testing.assert_allclose(exact_outputs(build(horizon=3), x0=X0)["u"], expected, atol=1e-7)


def test_bounds_for_each_step():
    hand, floor, ceiling = ByHand(), -np.outer(RAMP, [0.5, 1]), np.full((N, 3), np.inf)
    ceiling[3, 2] = 0.05
    hand.rows += [hand.u >= floor, hand.x[4][2] <= 0.05]
    hand.check(build(u_min=wq.Box(floor - 1, 0), x_max=ceiling), u_min=floor)


def test_a_constraints_coefficients_set_at_run_time():
    hand, normals = ByHand(), np.column_stack([np.cos(RAMP), -np.sin(RAMP), 0 * RAMP])[:, None]
    hand.rows += [
        cp.hstack([normals[t, 0] @ hand.x[t + 1] for t in range(N)]) <= 1.4,
        cp.hstack([0.5 * hand.x[t][0] + hand.u[t] @ [1, 2] for t in range(N)]) >= -0.5,
    ]
    obstacle = wq.Constraint(x=wq.Box(-np.ones((N, 1, 3)), 1), high=1.4, name="obstacle")
    mixed = wq.Constraint(x=wq.Box(np.zeros(3), 1), u=wq.Box(np.zeros((1, 2)), 2), low=-0.5, name="mixed")
    family = build(constraints=[obstacle, mixed])
    hand.check(family, obstacle_x=normals, mixed_x=[0.5, 0, 0], mixed_u=[[1, 2]])
