"""The tables of a controller's observer, of its dead times, and of its target."""

import numpy as np

from ..problem.arrays import Indices
from ..problem.mpc.controller import Controller, DeadTime
from ..problem.qp import ParametricQP
from ..solver.controller import blinding, controller_of
from ..solver.controller_cost import room_for, runs_of
from .plan import Plan


def plan_observer(plan: Plan, qp: ParametricQP) -> int:
    """Returns how many sets of sensors blind it."""
    (plant, tables), sets = controller_of(qp), blinding(qp)
    plan.reals("observer_motion", tables.motion, "The next state, from (x, load, u, d, 1).")
    plan.reals("observer_sensing", tables.sensing, "The readings to expect, from the same.")
    plan.reals("observer_first_estimate", tables.first_estimate, "The first estimate, from the input and d.")
    plan.reals("observer_y_rest", tables.y_rest, "The readings at the operating point.")
    plan.reals("observer_u_rest", plant.rest.u, "The input at the operating point.")
    plan.reals("x_rest", plant.rest.x[: tables.states], "The state at the operating point.")
    _plan_gains(plan, tables)
    if sets:
        plan.indices("blinding", _listed(sets), "Sets of sensors without which a lasting mode is unseen.")
    if tables.idle is not None:
        plan.indices("idle", tables.idle, "The states that may ramp, and that the QP does not use.")
    if wraps := tables.wrapping:
        plan.reals("periods", wraps.periods, "Each reading's period, or 0.")
        plan.reals("centres", wraps.centres, "The estimate keeps each reading within half a period of this.")
        plan.reals("turns", wraps.turns, "The change in the estimate for a period of each reading.")
        plan.indices("leaders", wraps.leaders, "The first sensor that reads the same as each.")
        if wraps.reference_periods.any() and any(part.name == "reference" for part in qp.parameters):
            plan.reals("reference_periods", wraps.reference_periods, "Each tracked output's period, or 0.")
            plan.reals("tracked", plant.C, "The tracked outputs, from the state.")
            plan.reals(
                "tracked_offset", plant.rest.y - plant.C @ plant.rest.x, "What they are when it is zero."
            )
    for buffer, size in room_for(qp).items():
        plan.buffer(buffer, size)
    return len(sets)


def _plan_gains(plan: Plan, tables: Controller) -> None:
    gains = [tables.first_gain, tables.first_inference]
    if noise := tables.covariances:
        plan.reals(
            "covariance_process", noise.process, "The covariance of what each step adds to the estimate."
        )
        plan.reals("covariance_measurement", noise.measurement, "That of the readings' errors.")
        plan.reals("covariance_first", noise.first, "That of the first estimate.")
        plan.reals(
            "covariance_ceiling", np.minimum(noise.ceiling, 1e24), "The most that each variance may be."
        )
    else:
        gains += [part for each in tables.gains for part in (each.gain, each.inference)]
    if tables.spares:
        plan.indices("losses", _listed([each.lost for each in tables.spares]), "The losses that have a gain.")
    if tables.returns:
        sets = _listed([each.sensors for each in tables.returns])
        plan.indices("returning", sets, "The sets of sensors that have gains for the end of their loss.")
        plan.reals("returning_gains", np.concatenate([each.gains for each in tables.returns]), "Those gains.")
    comment = "The first gain, and then any Kalman gains, each with its inference."
    plan.reals("observer_gain", np.vstack(gains), comment)


def _listed(sets: list[Indices]) -> Indices:
    """As wq_last_set reads them."""
    return np.concatenate([np.append(each.size, each) for each in sets])


def plan_dead_time(plan: Plan, late: DeadTime | None) -> dict[str, int]:
    """Returns how many runs each of its two matrices has."""
    if not late:
        return {}
    plan.indices("newest", late.newest, "The place of each signal's last value in the past.")
    plan.reals("past_rest", late.rest, "Those signals at the operating point.")
    plan.reals("ahead", late.ahead, "The QP's first states, from the estimate.")
    if late.kept.size:
        plan.indices("kept_past", late.kept, "The places in the past that are the QP's other states.")
    counts = {}
    for name, matrix, comment in (
        ("taps", late.taps, "What the past adds to the next estimate."),
        ("forecast", late.forecast, "What the past adds to the QP's first states."),
    ):
        runs, weights = runs_of(matrix)
        plan.reals(name, weights, comment)
        plan.indices(f"{name}_runs", runs, "The row, the first column and the length of each run of those.")
        counts[name] = len(runs)
    return counts


def plan_target(plan: Plan, qp: ParametricQP) -> None:
    if not (target := controller_of(qp)[1].target):
        return
    plan.reals("target_offset", target.offset, "What the target is found from, with no parameters.")
    for term in target.terms:
        plan.reals(f"target_{term.name}", term.matrix, "What this parameter adds to that.")
    if any(part.name == "reference" for part in qp.parameters):
        plan.reals("target_outputs", target.outputs, "How the tracked outputs follow a shift of the target.")
    if target.low.size:
        plan.reals("target_low", target.low, "The lower limits of the rows on the inputs alone.")
        plan.reals("target_high", target.high, "Their upper limits.")
    if target.spread is not None:
        plan.reals("target_spread", target.spread, "How the inputs and those rows move when one is pushed.")
    if target.fit is not None and target.weights is not None:
        plan.reals("target_fit", target.fit.T, "The columns of the state of rest's least-squares problem.")
        plan.reals("target_weights", target.weights, "The weight of each state's change in that.")
