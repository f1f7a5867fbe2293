"""Holding the C's network and iterations to the Python reference. A finish, or a limit, can hide a fault."""

import contextlib
from functools import partial

import cffi
import numpy as np

from ...codegen.manifest import Folder
from ...model.model import Model
from ...problem.arrays import Array, Indices, in_type, largest
from ...problem.errors import TargetError
from ...solver.forms import solver_of
from ...solver.sparse.form import CHECK_EVERY
from ..targets.library import Library, link_with_driver
from .comparison import Comparison

_DRIVER = ("host/wq_state.c", "host/wq_export.h")
_TRIED, _FEWEST_FOR_EFFORT = 60, 30
_MOST_FOLLOWED = 30
"""After more iterations, little of the start is left in the state."""
_USUAL_GAP = {"float32": 1e-2, "float64": 1e-6}
"""Of the state's size. Rounding may explain more on some instances, so the median is held to this."""


def warm_start_fault(folder: Folder, found: Comparison) -> str | None:
    """The folder's C runs on the host, whatever the target. With no compiler there, nothing is checked."""
    truncates = folder.model.method.stopping.truncates
    which = np.flatnonzero(found.feasible & (found.answers.iterations > 0 if truncates else found.solved))
    which = which[:_TRIED]
    try:
        states, iterations, steps = states_in_c(folder, found.theta[which])
    except TargetError:
        return None
    gaps = state_gaps(folder.model, found.theta[which], states, iterations)
    if gaps.size and np.median(gaps) > _USUAL_GAP[folder.dtype]:
        return (
            f"After the network and the iterations, the state is typically {np.median(gaps):.2g} of its size "
            "away from the Python reference's, so it does not start as it learned to."
        )
    efforts = {
        "iterations": (found.answers.iterations, found.reference.iterations[which], "the Python reference"),
        "steps in its finish": (found.answers.finish_steps, steps, "the same C on the host"),
    }
    for what, (taken, expected, where) in efforts.items():
        if which.size >= _FEWEST_FOR_EFFORT and taken[which].mean() > 2 * expected.mean() + 1:
            return (
                f"A solve takes {taken[which].mean():.1f} {what} on average, and {expected.mean():.1f} in "
                f"{where}, so it is not given the warm start that was learned."
            )
    return None


def state_gaps(model: Model, theta: Array, states: Array, iterations: Indices) -> Array:
    """For each instance that the reference can follow, how far the C's state is from its own, relatively."""
    if model.method.stopping.truncates:  # The reference takes all its iterations as one step.
        iterations = np.minimum(iterations, 1)
    # Retuning turns on which side of a bound a row is, so rounding soon parts the two.
    most = min(iterations.max(initial=0), CHECK_EVERY if model.method.stopping.retunes else _MOST_FOLLOWED)
    gaps = [np.zeros(0)]
    if most and states.size:
        iteration = solver_of(model.qp, model.method).start_iterating(model.qp.finite_bounds(theta))
        for done in range(1, most + 1):
            iteration.step()
            sizes = largest(iteration.kept) + np.abs(iteration.kept).mean() + model.tolerance.least
            gaps.append((largest(states - iteration.kept) / sizes)[iterations == done])
    return np.nan_to_num(np.concatenate(gaps), nan=np.inf)


def states_in_c(folder: Folder, theta: Array) -> tuple[Array, Indices, Indices]:
    """The state that each solve from cold leaves, its iterations, and its finish's steps."""
    ffi, size = cffi.FFI(), folder.model.method.steps.alpha.size
    ffi.cdef(f"void {folder.name}_show_states(int64_t, int64_t, void *, void *, void *);")
    params = in_type(theta, folder.dtype)
    states, counts = np.zeros((len(theta), size), folder.dtype), np.zeros((len(theta), 2), np.int64)
    with contextlib.closing(Library(ffi, partial(link_with_driver, folder, _DRIVER, "-O0"))) as library:
        library.call(f"{folder.name}_show_states", len(theta), size, params, states, counts)
    return states.astype(np.float64), counts[:, 0], counts[:, 1]
