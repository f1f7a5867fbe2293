"""The model file: the tree that schema.py describes, as one `.npz`, with no pickle.

The member `format_version` is an integer, `tree` is JSON, and the others are the arrays that it names.
"""

import hashlib
import json
import math
import os
import secrets
import zipfile
import zlib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..problem.errors import InputError
from ..problem.limits import MAX_MODEL_BYTES, check_limit
from .migrations import FORMAT_VERSION, migrate
from .schema import Kind

_SCALARS: dict[Any, Any] = {int: int, bool: bool, float: int | float, str: str}
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, MemoryError),
    *(KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError),
)


def write_archive(path: Path, root: object, schema: tuple[Kind, ...]) -> None:
    """Write the same bytes for the same tree, through a temporary file beside `path`."""
    arrays: dict[str, Any] = {"format_version": np.array(FORMAT_VERSION)}
    tree = json.dumps(_encode(root, "model", arrays, {kind.type: kind for kind in schema}))
    arrays["tree"] = np.frombuffer(tree.encode(), np.uint8)
    temporary = path.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("xb") as file:
                with zipfile.ZipFile(file, "w") as archive:
                    for name, array in arrays.items():
                        member = zipfile.ZipInfo(f"{name}.npy")  # Its date is fixed.
                        member.compress_type = zipfile.ZIP_DEFLATED
                        with archive.open(member, "w", force_zip64=True) as stream:
                            np.lib.format.write_array(
                                stream, np.asarray(array, order="C"), allow_pickle=False
                            )
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def stored_digest(root: object, schema: tuple[Kind, ...]) -> bytes:
    """The same for any two trees that would be stored the same."""
    arrays: dict[str, Any] = {}
    tree = json.dumps(_encode(root, "model", arrays, {kind.type: kind for kind in schema}))
    return hashlib.sha256(b"".join([tree.encode(), *(array.tobytes() for array in arrays.values())])).digest()


def read_archive(path: Path, schema: tuple[Kind, ...]) -> object:
    """Rebuild the tree, out of the schema's classes alone."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_limit(size, MAX_MODEL_BYTES, f"bytes in {path}", "It is not a model that warmqp wrote.")
            if "format_version.npy" not in archive.namelist():
                raise InputError(f"{path} is not a warmqp model. Give a file that `model.save` wrote.")
            version = int(_array(archive, "format_version"))
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, from a newer warmqp; this one reads up to version "
                    f"{FORMAT_VERSION}. Upgrade warmqp."
                )
            tree = json.loads(_array(archive, "tree").tobytes())
            migrate(tree, version)
            return _decode(tree, archive, {kind.name: kind for kind in schema})
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read the model {path}: {error.strerror or error}. Check the path."
        ) from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged or is not a warmqp model ({error}). Restore it from a copy, or train again."
        ) from None


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    member = archive.getinfo(f"{name}.npy")
    with archive.open(member) as stream:
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize > member.file_size:
            raise ValueError(f"{name} is not the array that it claims to be")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def _encode(value: Any, name: str, arrays: dict[str, Any], kinds: dict[type, Kind]) -> Any:
    if is_dataclass(value):
        kind = kinds[type(value)]
        members = {
            key: _encode(getattr(value, attribute), f"{name}.{key}", arrays, kinds)
            for key, attribute in kind.fields.items()
        }
        return {"class": kind.name, "fields": members}
    if isinstance(value, tuple):
        return [_encode(item, f"{name}.{k}", arrays, kinds) for k, item in enumerate(value)]
    if isinstance(value, sp.csr_array):
        value = value.sorted_indices()
        parts = (value.data, value.indices.astype(np.int64), value.indptr.astype(np.int64))
        return {"csr": _encode(parts, name, arrays, kinds), "shape": [int(extent) for extent in value.shape]}
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    return value.item() if isinstance(value, np.generic) else value


def _decode(node: Any, archive: zipfile.ZipFile, kinds: dict[str, Kind]) -> Any:
    if isinstance(node, list):
        return tuple(_decode(item, archive, kinds) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return _array(archive, node["array"])
    if "csr" in node:
        matrix = sp.csr_array(_decode(node["csr"], archive, kinds), shape=tuple(node["shape"]))
        matrix.check_format(full_check=True)
        return matrix
    kind = kinds[node["class"]]
    members = {kind.fields[key]: _decode(item, archive, kinds) for key, item in node["fields"].items()}
    for field in fields(kind.type):
        # Numbers from here are written into C, so nothing else may pass for one.
        expected = _SCALARS.get(field.type)
        if expected and field.name in members and not isinstance(members[field.name], expected):
            raise TypeError(f"{field.name} has the wrong type")
    return kind.type(**members)
