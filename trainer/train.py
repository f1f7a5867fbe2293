"""`wq.train`: from a family to a model."""

import os
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..model.model import Model
from ..problem.family import Family, qp_of
from .options import checked_options
from .progress import Progress, network_name
from .samples import open_samples

Sampler = Callable[[np.random.Generator, int], Mapping[str, ArrayLike]]


def train(
    family: Family,
    *,
    tol: ArrayLike | Mapping[str, ArrayLike] = 1e-3,
    seed: int = 0,
    samples: Mapping[str, ArrayLike] | Sampler | None = None,
    iterations: int | None = None,
    hidden: int | Sequence[int] | None = None,
    finish: bool | None = None,
    form: str | None = None,
    loss: str | None = None,
    max_flash: int | None = None,
    max_ram: int | None = None,
    max_instructions: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Model:
    """Learn a solver for `family`. Whatever is left as None is chosen for the least worst-case cost.

    tol: the largest absolute error allowed in the outputs, in their own units. It may be a list, with one for
        each entry of the outputs' last axis, or a dict of those by output name.
    seed: the same seed gives the same model.
    samples: logged parameters, as `{"x0": rows}`, or a function `(rng, count)` that returns such a dict.
        Parameters that it leaves out are drawn from their boxes. Some are held out for validation.
    iterations: of Douglas-Rachford.
    hidden: the widths of the network's layers. `()` is an affine warm start.
    finish: whether to end with exact active-set steps. False runs the same work on every call.
    form: "dense", "sparse" or "stagewise".
    loss: "fixed_point", "regression" or, for the finish, "active_set".
    max_flash, max_ram: in bytes, for float32 on a Cortex-M. RAM includes the stack.
    max_instructions: a cap on one solve that the C enforces, for float32 on a Cortex-M4F.
    checkpoint: a folder to save progress in. The same call then resumes from it.
    progress: whether to show the work on standard error.
    """
    qp = qp_of(family)
    options = checked_options(
        qp,
        tol=tol,
        seed=seed,
        iterations=iterations,
        hidden=hidden,
        finish=finish,
        form=form,
        loss=loss,
        max_flash=max_flash,
        max_ram=max_ram,
        max_instructions=max_instructions,
        checkpoint=checkpoint,
    )
    source = open_samples(qp, samples, options.seed)
    # These load JAX, which takes a second that bad input need not wait for.
    from .assembly import assemble
    from .deadline import with_cap
    from .search import search
    from .search_state import begin_search

    # The matrices are small: BLAS threads only fight JAX's, and would make the result depend on their number.
    with Progress(shown=bool(progress)) as shown, threadpool_limits(1, "blas"):
        state = begin_search(source, options, shown)
        chosen = search(state)
        trial = chosen.trial
        shown.say(
            f"Chosen: the {trial.form} form on {trial.rows} rows, network {network_name(trial)}, "
            f"k = {trial.iterations}{', with the finish' * trial.finish}{', retuning rho' * trial.retunes}."
        )
        return assemble(state, with_cap(state, chosen) if options.max_instructions else chosen)
