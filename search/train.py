"""`wq.train`: from a family to a model."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..model.model import Model
from ..problem.family import Family, qp_of
from .like import check_sizes, is_unchanged, with_choices
from .options import checked_options
from .progress import Progress
from .samples import open_samples

Sampler = Callable[[np.random.Generator, int], Mapping[str, ArrayLike]]


def train(
    family: Family,
    *,
    tol: ArrayLike | Mapping[str, ArrayLike] | None = None,
    seed: int = 0,
    samples: Mapping[str, ArrayLike] | Sampler | None = None,
    iterations: int | None = None,
    hidden: int | Sequence[int] | None = None,
    finish: bool | None = None,
    form: str | None = None,
    loss: str | None = None,
    max_flash: int | None = None,
    max_ram: int | None = None,
    max_instructions: int | Literal["least"] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    like: Model | None = None,
) -> Model:
    """Learn a solver for `family`. Whatever is left as None is chosen for the least worst-case cost.

    tol: the largest absolute error allowed in the outputs, in their own units. It may be a list, with one for
        each entry of the outputs' last axis, or a dict of those by output name. By default it is 1e-3.
    seed: the same seed gives the same model.
    samples: logged parameters, as `{"x0": rows}`, or a function `(rng, count)` that returns such a dict.
        Parameters that it leaves out are drawn from their boxes. Some are held out for validation.
    iterations: of Douglas-Rachford or, for a nonlinear plant, the most linearisations in a call.
    hidden: the widths of the network's layers. `()` is an affine warm start or, if nonlinear, none.
    finish: whether to end with exact active-set steps. False runs the same work on every call.
    form: "dense", "condensed", "stagewise" or "sparse".
    loss: "fixed_point", "regression" or, for the finish, "active_set".
    max_flash, max_ram: in bytes, for float32 on a Cortex-M. RAM includes the stack.
    max_instructions: a cap on one solve that the C enforces, for float32 on a Cortex-M4F. By default it
        has room for the dearest feasible instance that a search finds. Given a number, a controller is
        designed for it. "least" is the least at which the closed loops are good or, with no plant, at which
        99% of instances are solved.
    checkpoint: a folder to save progress in. The same call then resumes from it.
    progress: whether to show the work on standard error.
    like: a model of the same sizes, with other numbers. Keeping its choices and starting from its weights
        is far quicker. What is left out here, `tol` too, is as it was for that model.
    """
    qp = qp_of(family)
    like = None if like is None else check_sizes(qp, like)
    options = checked_options(
        qp,
        like,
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
    kept = with_choices(options, like) if like else None
    if like and is_unchanged(source, options, like):
        return like
    # This loads JAX, which takes a second that bad input need not wait for.
    from .assembly import assemble
    from .design import design
    from .nonlinear.design import Design, check_nonlinear_options
    from .state import begin_search

    # The matrices are small: BLAS threads only fight JAX's, and would make the result depend on their number.
    with Progress(shown=bool(progress)) as shown, threadpool_limits(1, "blas"):
        if qp.nonlinear:
            check_nonlinear_options(options)
            return Design(source, replace(options, earlier=like), shown).model()
        state = begin_search(source, replace(options, earlier=like), shown)
        return assemble(state, design(state, kept), source.digest)
