"""The families that the soak test runs, by name."""

from functools import partial

import warmqp as wq

from . import allocation, control
from .case import SEARCHED, Case
from .control import INF, axis, cart_pole, fenced_axis, pendulum, runtime_model, servo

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
    "runtime_model": Case(runtime_model, feasible=True, training=SEARCHED),
    "runtime_model_bounds": Case(partial(runtime_model, **_HARD_SPEED), training=SEARCHED),
    "runtime_rows": Case(allocation.steered_thrusters, training=SEARCHED),
    "runtime_weights": Case(
        allocation.runtime_weights, feasible=True, training=SEARCHED, floors={"weights": 1e-3}
    ),
    "no_finish": Case(partial(axis, horizon=6), feasible=True, training={**SEARCHED, "finish": False}),
    "sparse_form": Case(partial(fenced_axis, horizon=6), training={**SEARCHED, "form": "sparse"}),
}
