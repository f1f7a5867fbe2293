"""A program's listing computes what the program does, however it is rolled."""

import numpy as np
import pytest

from warmqp.solver.graph import ONE, Graph, Place, Value
from warmqp.solver.listing import SCRATCH, listing_of


def recursion(rng, stages):
    """Stages that mostly repeat. Some differ, and some read what an early one made."""
    graph, size = Graph(), int(rng.integers(1, 4))
    pattern, odd = rng.choice([0.0, 1.0, -1.0, 0.3], (size, size)), rng.integers(stages, size=2)
    states, stores = [[graph.read("theta", i) for i in range(size)]], {}
    for k in range(stages):
        entries = [[graph.read("theta", 9 * k + 3 * i + j) for j in range(size)] for i in range(size)]
        rows = [
            [(entries[i][j].times(pattern[i, j]), states[-1][j]) for j in range(size)] for i in range(size)
        ]
        extra = [(states[min(k, 2)][0], Value(0.5)), (Value(1.0 + (k in odd)), ONE)]
        states.append([graph.total(row + extra) for row in rows])
        stores[Place("out", k)] = states[-1][-1].times(-1.0 if k % 2 else 2.0)
    return graph.program(stores)


def run(listing, theta, outputs):
    """As the C does: a pass reads its own sums from locals, and stores at its end."""
    arrays = {"theta": theta, "out": np.full(outputs, np.nan), SCRATCH: np.full(listing.scratch, np.nan)}
    for each in listing.runs:
        for k in range(each.passes):
            own = {}
            for statement in each.body:
                own[statement.target] = sum(
                    factor
                    * np.prod([own[x] if x in own else arrays[x.array][x.first + x.stride * k] for x in rest])
                    for factor, rest in statement.terms
                )
            for target, _, kept in each.body:
                if kept:
                    arrays[target.array][target.first + target.stride * k] = own[target]
    return arrays["out"]


@pytest.mark.parametrize("seed", range(20))
def test_rolling_changes_no_result(seed):
    rng = np.random.default_rng(seed)
    program, theta = recursion(rng, 60), rng.uniform(-0.5, 0.5, 9 * 60)
    listing = listing_of(program)
    np.testing.assert_allclose(
        run(listing, theta, 60), program.run(1, {"out": 60}, theta=theta[None])["out"][0]
    )
    assert program.terms < 100 or listing.terms < 0.6 * (program.terms + 60)
