"""Reading one array from a MATLAB file, of any version."""

import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.io.matlab import MatlabOpaque

from ..problem.errors import InputError
from ..problem.limits import MAX_DATA_BYTES, MAX_DATA_ENTRIES, check_limit

_HDF5_VERSION = (b"\x00\x02IM", b"\x02\x00MI")
_OTHER_FORMATS = {
    b"\x89HDF": "a plain HDF5 file, as from Octave's save -hdf5",
    b"Octave-1-": "in Octave's binary format",
    b"\x1f\x8b": "compressed with gzip, as from Octave's save -zip",
}
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_CLASSES_WITH_DATA, _SPARSE_CLASS = range(4, 16), 5
_CHUNK = 1 << 14
_NUMERIC = ("double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
_OBJECTS = (
    "For a state-space object, run in MATLAB: [A, B, C, D] = ssdata(sys); save('{}', 'A', 'B', 'C', 'D')"
)


def is_saved_as_text(path: Path) -> bool:
    """Whether this is from `save -ascii`, or from Octave's `save`. Binary headers all have a zero byte."""
    with path.open("rb") as stream:
        head = stream.read(128)
    return bool(head) and b"\0" not in head and not head.startswith((b"MATLAB", *_OTHER_FORMATS))


def read_matlab(path: Path, name: str) -> Any:
    """The variable `name`, dense or sparse. `plant.A` is a field of a struct."""
    with path.open("rb") as stream:
        head = stream.read(128)
        for mark, kind in _OTHER_FORMATS.items():
            if head.startswith(mark):
                raise InputError(f"{path} is {kind}. Save it again with: save -v7 {path.name}")
        if head[124:] in _HDF5_VERSION:
            return _read_hdf5(path, name)
        if head[126:] in (b"IM", b"MI"):
            _check_elements(stream, "<" if head[126:] == b"IM" else ">", path)
    root, *fields = name.split(".")
    value = _load(path, [root]).get(root)
    if value is None:
        raise _missing(path, name, [key for key in _load(path, None) if not key.startswith("__")])
    for k, field in enumerate(fields):
        outer = ".".join([root, *fields[:k]])
        if isinstance(value, MatlabOpaque) or not value.dtype.names:
            raise _missing(path, name, [root]) if value.dtype.kind in "biufc" else _not_numeric(path, outer)
        if value.size != 1:
            raise _struct_array(path, outer)
        if field not in value.dtype.names:
            raise InputError(f"{path} has no array {name!r}. {outer} has: {', '.join(value.dtype.names)}.")
        value = value[field].item()
    if value.dtype.kind == "c":
        raise _complex(path, name)
    if value.dtype.names and value.size != 1:
        raise _struct_array(path, name)
    if value.dtype.kind not in "biuf":
        raise _not_numeric(path, name, {"U": "char", "O": "cell"}.get(value.dtype.kind, ""))
    return value


def _load(path: Path, names: list[str] | None) -> dict[str, Any]:
    # SciPy warns of objects that it cannot read, which matter only if they are what was asked for.
    with warnings.catch_warnings(action="ignore"):
        return dict(scipy.io.loadmat(path, variable_names=names))


def _check_elements(stream: BinaryIO, order: str, path: Path) -> None:
    """Walk the top-level elements, each a type and a length. Compressed ones are inflated in pieces."""
    total = 0
    while len(tag := stream.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        end, inflater = stream.tell() + length, zlib.decompressobj()
        if kind == _MATRIX:
            _check_matrix(memoryview(stream.read(min(length, MAX_DATA_BYTES))), order)
        while kind == _COMPRESSED and (piece := stream.read(min(_CHUNK, end - stream.tell()))):
            total += len(inflater.decompress(piece))
            check_limit(total, MAX_DATA_BYTES, f"decompressed bytes in {path.name}", "Save fewer variables.")
        stream.seek(end)


def _check_matrix(body: memoryview, order: str) -> None:
    """SciPy trusts the types of a matrix's parts, which no checksum covers. A damaged one can crash it."""
    kinds, at = [], 0
    while at < len(body):
        kind, length = struct.unpack_from(f"{order}II", body, at)
        # A part of up to four bytes shares one word between its length and its type.
        kind, length = (kind & 0xFFFF, 0) if kind >> 16 else (kind, length)
        if kind == _MATRIX:
            _check_matrix(body[at + 8 : at + 8 + length], order)
        kinds.append(kind)
        at += 8 + length + -length % 8
    flags = struct.unpack_from(f"{order}I", body, 8)[0] if kinds else 0
    array_class, is_complex = flags & 0xFF, flags >> 11 & 1
    if array_class in _CLASSES_WITH_DATA:
        # Flags, dimensions, name and values; a sparse matrix has two arrays of indices too.
        expected = 4 + 2 * (array_class == _SPARSE_CLASS) + is_complex
        if len(kinds) != expected or not _DATA_TYPES.issuperset(kinds):
            raise ValueError("a matrix has parts of the wrong type")


def _read_hdf5(path: Path, name: str) -> Any:
    import h5py

    def member(group: Any, key: str) -> Any:
        # Links and external storage would make this read other files. MATLAB writes neither.
        if not isinstance(group, h5py.Group) or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            return None
        return group[key]

    def array(node: Any) -> Any:
        if not isinstance(node, h5py.Dataset):
            raise _not_numeric(path, name)
        if node.dtype.names == ("real", "imag"):
            raise _complex(path, name)
        if node.dtype.kind not in "biuf" or node.external or node.is_virtual:
            raise _not_numeric(path, name)
        for shape in (node.shape, node.chunks or ()):
            check_limit(math.prod(shape), MAX_DATA_ENTRIES, f"entries in {path.name}:{name}", "Keep fewer.")
        return node[()]

    with h5py.File(path, "r") as file:
        node = file
        for k, key in enumerate(keys := name.split(".")):
            node = member(node, key) if key and "/" not in key else None
            # Each field of a struct array is an array of references, with no class of its own.
            if k and isinstance(node, h5py.Dataset) and node.dtype.kind == "O" and not node.attrs:
                raise _struct_array(path, ".".join(keys[:k]))
        if node is None:
            raise _missing(path, name, [key for key in file if not key.startswith("#")])
        kind = node.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind not in _NUMERIC:
            raise _not_numeric(path, name, kind)
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if "MATLAB_sparse" not in node.attrs:
            # MATLAB stores columns first, so HDF5 shows each array transposed.
            return np.transpose(array(node))
        starts = array(member(node, "jc")).astype(np.int64)
        data, rows = (array(member(node, key)) if starts[-1] else np.zeros(0) for key in ("data", "ir"))
        shape = (int(node.attrs["MATLAB_sparse"]), starts.size - 1)
        return sp.csc_array((data, rows.astype(np.int64), starts), shape=shape)


def _missing(path: Path, name: str, names: list[str]) -> InputError:
    return InputError(
        f"{path} has no array {name!r}. Its variables are: {', '.join(names) or 'none'}. "
        f'Name one as "{path.name}:NAME". {_OBJECTS.format(path.name)}'
    )


def _complex(path: Path, name: str) -> InputError:
    return InputError(
        f"{path}:{name} is complex, not an array of real numbers. "
        f"If its imaginary part is only rounding, save real({name})."
    )


def _struct_array(path: Path, name: str) -> InputError:
    return InputError(
        f"{path}:{name} is a struct array, as the signals of a Simulink log are. "
        f"Save the numbers as a variable of their own, as in: x = [{name}.FIELD]; save('{path.name}', 'x')"
    )


def _not_numeric(path: Path, name: str, kind: str = "") -> InputError:
    if kind in ("char", "cell"):
        return InputError(
            f"{path}:{name} is a {kind} array, not an array of real numbers. Save it as a numeric matrix."
        )
    return InputError(
        f"{path}:{name} is not an array of real numbers. "
        f'Name a field of a struct as "{path.name}:{name}.FIELD". {_OBJECTS.format(path.name)}'
    )
