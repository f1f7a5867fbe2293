"""Measures what 30 steps of dead time add to a controller's whole step. See docs/benchmarks.md."""

from typing import Any

import numpy as np
from control import tf
from measure import connected, print_heading, print_row
from peers.comparison.command import run

import warmqp as wq
from warmqp.problem.family import qp_of

LAG = [[tf([2], [10, 1])]]
COLUMN = [[tf([12.8], [16.7, 1]), tf([-18.9], [21, 1])], [tf([6.6], [10.9, 1]), tf([-19.4], [14.4, 1])]]
PLANTS: dict[str, tuple[Any, Any]] = {
    "One loop": (LAG, 30),
    "One loop, with half a step": (LAG, 30.5),
    "2 by 2, on every entry": (COLUMN, 30),
    "2 by 2, on one output": (COLUMN, [[30, 30], [0, 0]]),
    "2 by 2, on one input": (COLUMN, [[0, 30], [0, 30]]),
    "2 by 2, on both cross terms": (COLUMN, [[0, 30], [30, 0]]),
}
STEPS = 400


def measured(plant: Any, dead_time: Any) -> list[float]:
    """The flash, the mean and the worst step of a closed loop, and the cap."""
    family = wq.mpc(
        plant,
        dt=1,
        dead_time=dead_time,
        Q=1,
        R=0,
        horizon=45,
        moves=4,
        u_min=-1,
        u_max=1,
        first_input_only=True,
        rates=wq.Rates(weight=3, du_min=-0.2, du_max=0.2),
        tracking=wq.Tracking(reference=wq.Box(-1.5, 1.5)),
        observer=wq.Observer(offset_free=True),
    )
    model = wq.train(family, progress=False)
    shape = next(part.shape for part in qp_of(family).parameters if part.name == "reference")
    references = np.repeat(np.random.default_rng(0).uniform(-1.5, 1.5, (STEPS // 50, *shape)), 50, axis=0)
    with connected(model) as board:
        counts = wq.simulate(board, None, STEPS, parameters={"reference": references}).instructions
        flash = board.footprint().flash
    assert counts is not None and flash
    return [flash, counts.mean(), counts.max(), model.summary()["max_instructions"]]


def compare() -> None:
    print_heading("30 steps of dead time", "Flash", "Mean step", "Worst step", "Cap")
    plain = {id(plant): measured(plant, 0) for plant in (LAG, COLUMN)}
    for name, (plant, dead_time) in PLANTS.items():
        pairs = zip(measured(plant, dead_time), plain[id(plant)], strict=True)
        print_row([name, *(f"{late:,.0f} ({late / prompt:.2f})" for late, prompt in pairs)])


if __name__ == "__main__":
    run(compare)
