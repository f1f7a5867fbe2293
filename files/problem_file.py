"""Reading a problem file: TOML, or Python that defines `family`."""

import runpy
import sys
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..problem.arrays import DTYPES
from ..problem.errors import InputError, WarmQPError, WarmQPWarning
from ..problem.family import Family, qp_of
from ..problem.limits import MAX_PROBLEM_BYTES
from ..problem.names import check_name
from .data_file import Source
from .mpc_table import TOP_KEYS, check_keys, read_mpc
from .options import TRAINING_OPTIONS, byte_count
from .sample_file import read_samples
from .text_file import check_file
from .toml_text import read_toml

FORMAT = 1


@dataclass(frozen=True)
class ProblemFile:
    """`options` are keyword arguments for `train`. `name` and `dtype` are None where the file is silent.

    `sources` are the arrays that were read, with their shapes.
    """

    family: Family
    name: str | None
    dtype: str | None
    options: dict[str, Any]
    sources: tuple[Source, ...] = ()


def read_problem(path: str | Path) -> ProblemFile:
    path = Path(path)
    if path.suffix.lower() == ".py":
        family, settings = _run_python(path)
    elif path.suffix.lower() == ".toml":
        family, settings = None, read_toml(path)
    else:
        raise InputError(
            f"{path} is not a problem file. Give a .toml file, such as `warmqp init` writes, "
            "or a .py file that defines family."
        )
    sources: list[Source] = []
    try:
        if family is None:
            family, sources = _family_of_toml(settings, path.parent)
        return _with_settings(family, settings, path.parent, sources)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _family_of_toml(document: dict[str, Any], folder: Path) -> tuple[Family, list[Source]]:
    version = document.pop("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise InputError(
            f"format is {version!r}, and this warmqp reads format = {FORMAT}. "
            "If the file is from a newer version, upgrade warmqp."
        )
    check_keys(document, TOP_KEYS, "")
    if "mpc" not in document:
        raise InputError("There is no [mpc] table. `warmqp init` writes a file to start from.")
    return read_mpc(document.pop("mpc"), folder)


def _run_python(path: Path) -> tuple[Family, dict[str, Any]]:
    check_file(path, MAX_PROBLEM_BYTES)
    # As for `python FILE`, the file can import its neighbours and sees none of our arguments.
    folder, arguments = str(path.resolve().parent), sys.argv
    if folder not in sys.path:
        sys.path.insert(0, folder)
    sys.argv = [str(path)]
    try:
        variables = runpy.run_path(str(path))
    except (Exception, SystemExit) as error:
        raise InputError(_python_failure(path, error)) from error
    finally:
        sys.argv = arguments
    family, settings = variables.get("family"), variables.get("build_options", {})
    if not isinstance(family, Family):
        found = "does not define family" if family is None else f"makes family a {type(family).__name__}"
        raise InputError(f"{path} {found}. Write family = wq.mpc(...) or wq.Family(...) at its top level.")
    if not isinstance(settings, Mapping):
        raise InputError(f'{path}: build_options must be a dict, such as {{"tol": 1e-4}}.')
    if "tol" in variables and "tol" not in settings:
        message = (
            f'The variable tol in {path} is not an option. To use it, add build_options = {{"tol": tol}}.'
        )
        warnings.warn(message, WarmQPWarning, stacklevel=3)
    return family, dict(settings)


def _python_failure(path: Path, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    if error.__cause__ is not None:
        frames += traceback.extract_tb(error.__cause__.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    text = str(error) if isinstance(error, WarmQPError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename in (str(path), str(path.absolute())):
        lines, text = [error.lineno], f"SyntaxError: {error.msg}"
    return f"{path}, line {lines[-1]}: {text}" if lines else f"{path}: {text}"


def _with_settings(
    family: Family, settings: dict[str, Any], folder: Path, sources: list[Source]
) -> ProblemFile:
    check_keys(settings, ("name", "dtype", *TRAINING_OPTIONS), "build_options")
    name, dtype = settings.pop("name", None), settings.pop("dtype", None)
    if dtype is not None and dtype not in DTYPES:
        raise InputError(f'dtype is {dtype!r}. It must be "float32" or "float64".')
    if isinstance(settings.get("hidden"), list):
        settings["hidden"] = tuple(settings["hidden"])
    for key in ("max_flash", "max_ram"):
        if isinstance(settings.get(key), str):
            settings[key] = byte_count(settings[key])
    if settings.get("samples") is not None and not callable(settings["samples"]):
        settings["samples"], logs = read_samples(settings["samples"], qp_of(family), folder)
        sources = sources + logs
    name = None if name is None else check_name(name, "solver")
    return ProblemFile(family, name, dtype, settings, tuple(sources))
