"""The families that the soak test runs, by name."""

from dataclasses import replace
from functools import partial

import warmqp as wq

from . import allocation, control, degenerate, varying
from .case import CONDENSED, LEAST_CAP, SPARSE, STAGEWISE, UNLEARNED, Case
from .control import INF, axis, cart_pole, fenced_axis, pendulum, runtime_model, servo
from .least_squares import LEAST_SQUARES

_SOFT_ANGLE = {"x_min": [-0.35, -INF], "x_max": [0.35, INF], "soft": 200}
_HARD_SPEED = {"x_min": [-INF, -0.45], "x_max": [INF, 0.45]}

CASES = {
    "axis": Case(axis, feasible=True),
    "state_bounds": Case(fenced_axis),
    "pendulum": Case(pendulum, feasible=True, share=0.2),
    "pendulum_soft": Case(partial(pendulum, horizon=30, **_SOFT_ANGLE), feasible=True, share=0.2),
    "cart_pole": Case(partial(cart_pole, first_input_only=True), tol=1e-2, feasible=True, share=0.1),
    "cart_pole_rail": Case(control.railed_cart_pole, share=0.1),
    "spiral": Case(control.spiral, feasible=True, share=0.1),
    "soft_1e2": Case(partial(fenced_axis, soft=1e2), feasible=True),
    "soft_1e4": Case(partial(fenced_axis, soft=1e4), feasible=True),
    "soft_1e6": Case(partial(fenced_axis, soft=1e6), feasible=True),
    "soft_linear": Case(partial(fenced_axis, horizon=6, soft=wq.Soft(5, 1e4)), feasible=True),
    "rooms": Case(control.rooms, feasible=True, share=0.3),
    "rate_limits": Case(servo, share=0.5),
    "no_input_weight": Case(partial(servo, R=0, horizon=20), share=0.2),
    "minimum_time": Case(partial(axis, R=0), feasible=True),
    "terminal_equality": Case(control.terminal_equality),
    "move_blocking": Case(partial(fenced_axis, horizon=16, moves=[1, 1, 2, 4, 8]), share=0.5),
    "runtime_bounds": Case(control.runtime_bounds, share=0.5),
    "mixed_inputs": Case(control.mixed_inputs, tol=1e-2, feasible=True),
    "mixed_states": Case(control.mixed_states, share=0.5),
    "parallel_rows": Case(control.parallel_rows),
    "repeated_rows": Case(control.repeated_rows),
    "mostly_infeasible": Case(partial(fenced_axis, x0=wq.Box([-3, -2.5], [3, 2.5]))),
    "thrusters": Case(allocation.thrusters, tol=0.04, feasible=True),
    "battery_lp": Case(partial(allocation.battery, 0)),
    "battery_nearly_lp": Case(partial(allocation.battery, 1e-4)),
    "twin_generators": Case(allocation.twin_generators),
    "portfolio": Case(allocation.portfolio, feasible=True),
    "runtime_model": Case(runtime_model, feasible=True, training=SPARSE),
    "runtime_model_bounds": Case(partial(runtime_model, **_HARD_SPEED), training=SPARSE),
    "runtime_rows": Case(allocation.steered_thrusters, training=SPARSE),
    "runtime_weights": Case(
        allocation.runtime_weights, feasible=True, training=SPARSE, floors={"weights": 1e-3}
    ),
    "no_finish": Case(partial(axis, horizon=6), feasible=True, training={"hidden": (), "finish": False}),
    "sparse_form": Case(partial(fenced_axis, horizon=6), training=SPARSE),
}
_NOT_STAGEWISE = ("battery_lp", "twin_generators", "no_finish", "sparse_form")
"""The first two have a cost that is flat, and the others repeat a family."""
_STAGEWISE_ALONE = {
    "soft_1e8": Case(partial(fenced_axis, soft=1e8), feasible=True, share=0.3),
    "soft_only_linear": Case(partial(fenced_axis, soft=wq.Soft(0, 300)), feasible=True, share=0.3),
    "long_horizon": Case(partial(fenced_axis, horizon=60), share=0.05),
    "each_step": Case(varying.matrices_for_each_step, share=0.2),
    "lane": Case(varying.lane, tol=1e-4, share=0.1),
    "tuned_tracking": Case(varying.tuned_tracking, share=0.2, floors={"Q": 0.0, "R": 1e-3, "du_weight": 0.0}),
    "obstacle": Case(varying.obstacle, share=0.2),
    "corridor": Case(varying.corridor, share=0.2),
}
_BOTH = {name: case for name, case in CASES.items() if name not in _NOT_STAGEWISE}
CASES |= {
    f"stagewise_{name}": replace(case, training=STAGEWISE)
    for name, case in (_BOTH | _STAGEWISE_ALONE).items()
}
CASES |= {f"squares_{name}": case for name, case in LEAST_SQUARES.items()}
CASES |= degenerate.CASES
_VARYING_MPC = (
    "runtime_model_bounds",
    *(f"stagewise_{name}" for name in ("each_step", "lane", "tuned_tracking", "obstacle")),
)
CASES |= {
    f"condensed_{name.removeprefix('stagewise_')}": replace(CASES[name], training=CONDENSED)
    for name in _VARYING_MPC
}
CASES |= {
    f"unlearned_{name}": replace(case, training=UNLEARNED | {"samples": case.training.get("samples")})
    for name, case in LEAST_SQUARES.items()
}

_FOR_THE_LEAST_CAP = ("axis", "state_bounds", "pendulum", "soft_1e2", "rate_limits", "runtime_bounds")
LEAST = {f"least_{name}": replace(CASES[name], training=LEAST_CAP) for name in _FOR_THE_LEAST_CAP} | {
    "least_runtime_model": replace(CASES["runtime_model_bounds"], training=LEAST_CAP),
    "given_mixed_states": replace(CASES["mixed_states"], training={**LEAST_CAP, "max_instructions": 6000}),
}
"""Solvers that were designed for a cap. Most of their answers are cut short, so they have a table apart."""
EVERY = CASES | LEAST
