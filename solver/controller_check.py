"""Whether a stored controller has the sizes that its C would index."""

from typing import Any

import numpy as np

from ..problem.mpc.controller import GAPS
from ..problem.qp import ParametricQP
from .controller import controller_of, has_controller


def check_tables(qp: ParametricQP) -> None:
    """Raise ValueError if it has not."""
    if not has_controller(qp):
        return
    (plant, tables), widths = controller_of(qp), {part.name: part.shape[-1] for part in qp.parameters}
    (posed, nu), nx, ny, tracked = plant.B.shape, tables.states, tables.sensors, len(plant.C)
    count, signals, late = nx + widths.get("load", 0), nu + widths.get("d", 0), tables.dead_time
    width = count + signals + 1
    shapes: list[tuple[Any, tuple[int, ...]]] = [
        (tables.motion, (nx if late else posed, width)),
        (tables.sensing, (ny, width)),
        (tables.first_estimate, (count, width)),
        (plant.rest.x, (posed,)),
        (plant.rest.u, (nu,)),
        *((gain, (count, ny)) for gain in (tables.first_gain, *(each.gain for each in tables.gains))),
        *((rows, (ny, ny)) for rows in (tables.first_inference, *(each.inference for each in tables.gains))),
    ]
    shapes += [(each.gains, (each.sensors.size, len(GAPS) + 1, count + ny)) for each in tables.returns]
    indices = [(each.lost, ny) for each in tables.spares] + [(each.sensors, ny) for each in tables.returns]
    if tables.idle is not None:
        indices.append((tables.idle, posed))
    if plant.lags is not None:
        shapes.append((plant.lags, (tracked,)))
        indices.append((plant.lags, 2**16))
    if noise := tables.covariances:
        shapes += [(noise.process, (count, count)), (noise.first, (count, count))]
        shapes += [(noise.measurement, (ny, ny)), (noise.ceiling, (count,))]
    if wraps := tables.wrapping:
        shapes += [(each, (ny,)) for each in (wraps.periods, wraps.centres, wraps.leaders)]
        shapes += [(wraps.turns, (ny, count)), (wraps.reference_periods, (tracked,))]
    if late:
        past = late.taps.shape[1]
        shapes += [(late.newest, (signals,)), (late.rest, (signals,)), (late.kept, (posed - nx,))]
        shapes += [(late.taps, (nx, past)), (late.forecast, (nx, past)), (late.ahead, (nx, count))]
        indices += [(late.newest, past), (late.kept, past)]
    if target := tables.target:
        size, limits = target.offset.size, nu + target.low.size
        shapes += [(term.matrix, (size, widths.get(term.name, -1))) for term in target.terms]
        shapes.append((target.high, target.low.shape))
        if target.fit is None:
            shapes += [
                (target.offset, (limits,)),
                (target.spread, (limits, limits)),
                (target.outputs, (tracked, nu)),
            ]
        else:
            shapes += [(target.fit, (max(size, nx), nx + nu)), (target.weights, (nx,)), (target.low, (0,))]
            shapes += [(target.outputs, (tracked, nx + nu))]
    fits = all(array.shape == shape for array, shape in shapes) and tables.delay >= 0
    if not (fits and all(np.isin(places, np.arange(limit)).all() for places, limit in indices)):
        raise ValueError("its controller does not fit its plant")
