"""Nonlinear MPC solved to convergence by IPOPT, with multiple shooting. It shares no code with warmqp."""

from typing import Any

import casadi as ca
import numpy as np
from families import Array
from peers.store import stored_arrays

from .case import Case
from .loops import Loops, Plant
from .symbolic import by_stage, input_cost, integrated, soft_rows, state_cost, symbols

SUBSTEPS = 4
STARTS = 8
_IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-8, "max_iter": 500, "mu_init": 1e-3}


class Converged:
    """A stage's variables are its input, the state that follows, and that state's violations."""

    def __init__(self, case: Case) -> None:
        self.case = case
        stage, lower, upper = _stage(case)
        N, nx, nu = case.horizon, case.nx, case.nu
        self._soft = stage.size1_in(0) - nu - nx
        sizes = {"plan": (stage.size1_in(0), N), "start": (nu + nx, 1), "data": (stage.size1_in(2), N)}
        plan, start, data = (ca.MX.sym(name, *size) for name, size in sizes.items())
        earlier = ca.horzcat(start, plan[: nu + nx, :-1])
        costs, rows = stage.map(N)(plan, earlier, data, ca.DM(np.eye(N)[-1:]))
        problem = {"x": ca.vec(plan), "p": ca.veccat(start, data), "f": ca.sum2(costs), "g": ca.vec(rows)}
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        options: dict[str, Any] = {"ipopt": _IPOPT, **quiet}
        self._solver: Any = ca.nlpsol("nmpc", "ipopt", problem, options)
        free = np.full(nx + self._soft, np.inf)
        bounds = {"lbx": np.r_[case.u_min, -free], "ubx": np.r_[case.u_max, free], "lbg": lower, "ubg": upper}
        self._bounds = {name: np.tile(values, N) for name, values in bounds.items()}
        self._guess: Array | None = None

    def reset(self) -> None:
        self._guess = None

    def __call__(self, **given: Array) -> Array:
        start = np.r_[given.get("u_prev", self.case.u_rest), given["x0"]]
        known = np.r_[start, np.hstack(by_stage(self.case, given)).ravel()]
        cost, plan = (np.inf, start) if self._guess is None else self._solved(self._guess, known)
        if np.isinf(cost):
            found = (self._solved(guess, known) for guess in self._first_guesses(start))
            cost, plan = min(found, key=lambda pair: pair[0])
        if np.isinf(cost):
            raise RuntimeError(f"IPOPT converged from no start, at {given}.")
        self._guess = np.vstack([plan[1:], plan[-1]])
        return plan[0, : self.case.nu]

    def _solved(self, guess: Array, known: Array) -> tuple[float, Array]:
        found = self._solver(x0=guess.ravel(), p=known, **self._bounds)
        cost = float(found["f"]) if self._solver.stats()["success"] else np.inf
        return cost, np.array(found["x"]).reshape(guess.shape)

    def _first_guesses(self, start: Array) -> list[Array]:
        """To stay where it is, and straight lines to other inputs and to states towards the box's middle."""
        case, rng = self.case, np.random.default_rng(0)
        inputs = rng.uniform(case.u_min, case.u_max, (STARTS - 1, case.nu))
        states = (start[case.nu :] + rng.uniform(case.x0.low, case.x0.high, (STARTS - 1, case.nx))) / 2
        lines = (np.linspace(start, end, case.horizon) for end in [start, *np.hstack([inputs, states])])
        return [np.pad(line, [(0, 0), (0, self._soft)]) for line in lines]


def _stage(case: Case) -> tuple[Any, Array, Array]:
    """One stage's cost and rows, and the rows' bounds."""
    u, x, before, earlier = symbols(u=case.nu, x=case.nx, before=case.nu, earlier=case.nx)
    values, lower, upper = soft_rows(case, x)
    slack, reference, p, last = symbols(s=len(lower), r=len(case.Q), p=len(case.parameters), last=1)
    cost = (1 - last) * state_cost(case, x, reference) + last * state_cost(case, x, reference, last=True)
    cost += input_cost(case, u, before) + case.soft * ca.sumsqr(slack)
    reach = np.array(case.du_max or [], float)
    rates = [u[i] - before[i] for i in range(len(reach))]
    rows = ca.vertcat(x - integrated(case, earlier, u, p, SUBSTEPS), values - slack, *rates)
    arguments = [ca.vertcat(u, x, slack), ca.vertcat(before, earlier), ca.vertcat(reference, p), last]
    stage, closed = ca.Function("stage", arguments, [cost, rows], {"cse": True}), np.zeros(case.nx)
    return stage, np.r_[closed, lower, -reach], np.r_[closed, upper, reach]


def converged_loops(case: Case, seed: int) -> Loops:
    """They are kept until the case, its dynamics or its runs change."""
    runs, formulas = case.runs(seed), _stage(case)[0].serialize()
    key = (case, formulas, runs, STARTS, _IPOPT)
    return Loops(**stored_arrays("converged", key, lambda: vars(Plant(case).loops(Converged(case), runs))))
