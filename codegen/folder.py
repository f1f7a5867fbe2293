"""Writes the generated folder: the solver, and all that is needed to build, test and package it."""

import os
import tempfile
from functools import partial
from pathlib import Path

from ..model.model import Model
from ..problem.arrays import DTYPES
from ..problem.errors import InputError
from ..problem.identity import problem_hash
from ..problem.name_clashes import warn_of_clashes
from ..problem.names import check_name
from .companions import companion_files
from .manifest import MODEL_FILE, Manifest, folder_path
from .render import VERSION
from .solver import render_solver
from .update import update_folder


def generate(
    model: Model, folder: str | os.PathLike[str], *, name: str = "solver", dtype: str = "float32"
) -> Path:
    """Write `model` as C into `folder`, and return the folder's path.

    name: the prefix of every C file, symbol and macro.
    dtype: "float32" or "float64".

    `folder/src` holds exactly what goes onto the board. The files of an earlier generation are replaced,
    all or none. Files that you added or edited are never lost, and a warning says where any clash went.
    If the process is killed midway, generating again completes the work.
    """
    if not isinstance(model, Model):
        raise InputError(
            f"generate needs a trained model, but got a {type(model).__name__}. "
            "Pass what wq.train or wq.load returns."
        )
    path = folder_path(folder)
    check_name(name, "solver")
    if not isinstance(dtype, str) or dtype not in DTYPES:
        raise InputError(f'dtype must be "float32" or "float64", but is {dtype!r}.')
    warn_of_clashes(model.qp, name)
    solver = render_solver(model, name, dtype)
    texts = {f"src/{file}": text for file, text in solver.files.items()}
    texts |= companion_files(model, name, dtype, solver)
    files = {relative: text.encode() for relative, text in texts.items()} | {MODEL_FILE: _saved(model)}
    manifest_for = partial(Manifest, name, dtype, solver.fingerprint, solver.multiply_adds, solver.divisions)
    origin = {"warmqp_version": VERSION, "problem_hash": problem_hash(model.qp)}
    update_folder(path, files, partial(manifest_for, **origin))
    return Path(folder)


def _saved(model: Model) -> bytes:
    try:
        with tempfile.TemporaryDirectory(prefix="warmqp-") as scratch:
            file = Path(scratch) / MODEL_FILE
            model.save(file)
            return file.read_bytes()
    except (OSError, InputError) as error:
        raise InputError(
            f"The folder for temporary files cannot be used. Free some space, or set TMPDIR. ({error})"
        ) from None
