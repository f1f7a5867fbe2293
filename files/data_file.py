"""Reading the array that a reference such as "A.csv" or "plant.mat:B" names. No file can run code."""

import math
import os
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

import scipy.sparse as sp
from numpy.lib import format as npy

from ..problem.arrays import Array, real_array
from ..problem.errors import InputError
from ..problem.limits import MAX_DATA_BYTES, MAX_DATA_ENTRIES, check_limit
from .excel_file import excel_readings
from .matlab_file import is_saved_as_text, read_matlab
from .need import ANY, Need
from .octave_text import is_octave, read_octave
from .reading import Reading, choose
from .table_lines import check_line_lengths
from .table_text import split_names, table_readings
from .text_file import check_file, read_text

_TEXT = (".csv", ".tsv", ".txt", ".dat")
_EXCEL = (".xlsx", ".xlsm")
_SUFFIXES = (*_TEXT, *_EXCEL, ".npy", ".npz", ".mat")
_REFERENCE = re.compile(rf"(.+?(?:{'|'.join(map(re.escape, _SUFFIXES))}))(?::(.*))?", re.I | re.DOTALL)


@dataclass(frozen=True)
class Source:
    """An array that was read for `key`. `file` is empty if it is written in the problem file."""

    key: str
    file: str
    shape: tuple[int, ...]


def read_array(file: str | os.PathLike[str]) -> Array:
    """The numbers in a data file, as a problem file reads them: "log.csv", "log.csv:a,b" or "plant.mat:A"."""
    if not isinstance(file, str | os.PathLike):
        raise InputError(f'read_array takes a path, such as "plant.mat:A", but got a {type(file).__name__}.')
    return read_reference(os.fspath(file), Path(), "")


def is_reference(text: str) -> bool:
    return _REFERENCE.fullmatch(text.strip()) is not None


def read_reference(reference: str, folder: Path, default_name: str, need: Need = ANY) -> Array:
    """The one reading of a file that fits. `need` is only evidence: the caller checks the shape."""
    return choose(readings_of(reference, folder, default_name), need, reference)


def readings_of(reference: str, folder: Path, default_name: str) -> list[Reading]:
    """Every whole reading of `FILE` or `FILE:PART`, relative to `folder`. There is at least one.

    The part is the name of an array or a sheet, `default_name` if there is none, or headings of a table with
    commas between them.
    """
    match = _REFERENCE.fullmatch(reference.strip())
    if match is None:
        raise InputError(
            f"{reference[:200]!r} is not a data file that can be read. Name a {', '.join(_SUFFIXES)} file. "
            "Save a spreadsheet as CSV or .xlsx, and write numbers without quotes."
        )
    path, part = folder / match[1].replace("\\", "/"), (match[2] or "").strip()
    suffix = Path(f"_{path.name}").suffix.lower()
    check_file(path, MAX_DATA_BYTES)
    if suffix in _TEXT or (suffix == ".mat" and is_saved_as_text(path)):
        return _text_readings(path, suffix, part, default_name)
    try:
        if suffix in _EXCEL:
            return excel_readings(path, part, default_name)
        value = _read_binary(path, suffix, part, default_name)
        _check_entries(value.shape, reference)
        if sp.issparse(value):
            # Making it dense trusts its indices.
            value = sp.csc_array(cast(Any, value))
            value.check_format()
    except InputError:
        raise
    except Exception as error:
        # The readers of NumPy, SciPy, HDF5 and Excel files raise errors of many types on a damaged file.
        raise InputError(f"{path} is damaged, or is not a {suffix} file ({error}). Save it again.") from None
    return [Reading(real_array(value, reference))]


def _text_readings(path: Path, suffix: str, part: str, default_name: str) -> list[Reading]:
    check_line_lengths(path)
    text = read_text(path, MAX_DATA_BYTES)
    if is_octave(text):
        return [Reading(read_octave(text, str(path), part, default_name))]
    if suffix != ".mat":
        return table_readings(text, str(path), split_names(part))
    again = f"Save it again with: save -v7 {path.name}"
    if part:
        raise InputError(f"{path} is text, as from save -ascii, and has no array {part!r}. {again}")
    try:
        return table_readings(text, str(path))
    except InputError as error:
        raise InputError(f"{error} It is text, as from save -ascii. {again}") from None


def _read_binary(path: Path, suffix: str, part: str, default_name: str) -> Any:
    if suffix == ".mat":
        return read_matlab(path, part or default_name)
    if suffix == ".npy":
        if part:
            raise InputError(f"{path} holds a single array. Leave out ':{part}'.")
        with path.open("rb") as stream:
            return _read_npy(stream, str(path))
    name = part or default_name
    with zipfile.ZipFile(path) as archive:
        if f"{name}.npy" not in archive.namelist():
            names = ", ".join(member.removesuffix(".npy") for member in archive.namelist())
            raise InputError(
                f'{path} has no array {name!r}. It has: {names}. Name one as "{path.name}:NAME".'
            )
        size = archive.getinfo(f"{name}.npy").file_size
        check_limit(size, MAX_DATA_BYTES, f"decompressed bytes in {path.name}:{name}", "Keep fewer rows.")
        with archive.open(f"{name}.npy") as member:
            return _read_npy(member, f"{path}:{name}")


def _read_npy(stream: IO[bytes], source: str) -> Any:
    """Check the header first, since NumPy takes the memory that a header asks for."""
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.kind not in "biuf":
        raise InputError(f"{source} holds {dtype}, not real numbers. Save it as an array of floats.")
    _check_entries(shape, source)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _check_entries(shape: tuple[int, ...], source: str) -> None:
    check_limit(math.prod(shape), MAX_DATA_ENTRIES, f"entries in {source}", "Keep fewer.")
