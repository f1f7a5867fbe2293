"""Reading a problem file: TOML, or Python that defines `family`."""

import re
import runpy
import sys
import tomllib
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
from .mpc_table import TOP_KEYS, check_keys, read_mpc
from .options import TRAINING_OPTIONS, byte_count
from .sample_file import read_samples
from .text_file import check_file, read_text

FORMAT = 1
_STRING_COMMENT_OR_INF = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|\b(?i:inf(?:inity)?)\b""")


@dataclass(frozen=True)
class ProblemFile:
    """`options` are keyword arguments for `train`. `name` and `dtype` are None where the file is silent."""

    family: Family
    name: str | None
    dtype: str | None
    options: dict[str, Any]


def read_problem(path: str | Path) -> ProblemFile:
    path = Path(path)
    if path.suffix.lower() == ".py":
        family, settings = _run_python(path)
    elif path.suffix.lower() == ".toml":
        family, settings = None, _parse_toml(path)
    else:
        raise InputError(
            f"{path} is not a problem file. Give a .toml file, such as `warmqp init` writes, "
            "or a .py file that defines family."
        )
    try:
        if family is None:
            family = _family_of_toml(settings, path.parent)
        return _with_settings(family, settings, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_PROBLEM_BYTES)
    try:
        # TOML knows only the spelling inf, and MATLAB prints Inf.
        return tomllib.loads(_STRING_COMMENT_OR_INF.sub(lambda match: match[1] or "inf", text))
    except RecursionError:
        raise InputError(f"{path} nests brackets too deeply. A matrix needs only two levels.") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        shown = f" The line is: {line[:80]!r}." if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{shown} {_syntax_hint(line)}") from None


def _syntax_hint(line: str) -> str:
    if "\\" in line:
        return "Write paths with forward slashes."
    if re.search("[\u2018\u2019\u201c\u201d\u00a0\u2212]", line):
        return "It has typeset quotes, spaces or minus signs. Type them again in a plain text editor."
    return 'Write each key once, a matrix as [[1, 0.5], [0, 1]], text in "quotes", and comments after #.'


def _family_of_toml(document: dict[str, Any], folder: Path) -> Family:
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
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    if error.__cause__ is not None:
        frames = traceback.extract_tb(error.__cause__.__traceback__)
        lines += [frame.lineno for frame in frames if frame.filename == str(path)]
    text = str(error) if isinstance(error, WarmQPError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename in (str(path), str(path.absolute())):
        lines, text = [error.lineno], f"SyntaxError: {error.msg}"
    return f"{path}, line {lines[-1]}: {text}" if lines else f"{path}: {text}"


def _with_settings(family: Family, settings: dict[str, Any], folder: Path) -> ProblemFile:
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
        settings["samples"] = read_samples(settings["samples"], qp_of(family), folder)
    return ProblemFile(family, None if name is None else check_name(name, "solver"), dtype, settings)
