"""`wq.train`: the trainer, given the host's compiler to judge its candidates with."""

import os
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..model.model import Model
from ..problem.family import Family, qp_of
from ..trainer.options import checked_options
from ..trainer.samples import open_samples
from .targets.gauge import CompiledGauge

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
    max_instructions: a cap on one solve that the C enforces, for float32 on a Cortex-M4F. By default it is
        about twice the dearest feasible instance that a search finds.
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
    # This loads JAX, which takes a second that bad input need not wait for.
    from ..trainer.train import learn

    return learn(source, options, CompiledGauge, shown=bool(progress))
