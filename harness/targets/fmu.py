"""Packing a generated solver, with a binary for this computer, as an FMI 2.0 co-simulation FMU."""

import os
import platform
import re
import struct
import sys
import tempfile
import zipfile
from pathlib import Path

from ...codegen.fmu import DESCRIPTION_FILE, TOOL, fmu_files
from ...codegen.manifest import Folder
from ...problem.errors import InputError
from .catalogue import HOST, host_compiler, require_tools, run_tool
from .library import SYSTEM_FLAGS

_SYSTEM, _SUFFIX = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib")}.get(sys.platform, ("linux", "so"))


def platform_folder(system: str, machine: str, bits: int) -> str:
    """FMI 2.0's own names are for x86 alone. For other processors it takes the platform tuples of FMI 3.0."""
    machine = machine.lower()
    if re.fullmatch(r"x86(_64)?|amd64|i[3-6]86", machine):
        return f"{system}{bits}"
    family = "aarch" if machine.startswith(("arm", "aarch")) else re.sub(r"(32|64).*", "", machine)
    return f"{family}{bits}-{'windows' if system == 'win' else system}"


PLATFORM = platform_folder(_SYSTEM, platform.machine(), 8 * struct.calcsize("P"))
# Unlike the host target's, this binary may be taken to another processor, so it is not tuned to this one.
_FLAGS = ("-std=c99", "-O2", "-ffp-contract=fast", "-shared", "-DFMI2_OVERRIDE_FUNCTION_PREFIX")
_HEAD_BYTES = 2000


def write_fmu(folder: Folder, path: Path) -> None:
    """From src/ as it is now. It replaces only an FMU that warmqp wrote, once the new one is whole."""
    if path.suffix.lower() != ".fmu":
        raise InputError(f"An FMU's name ends in .fmu, and {path} does not. Choose another with -o.")
    if os.path.lexists(path) and not _is_ours(path):
        raise InputError(
            f"{path} exists and is not an FMU that warmqp wrote, so it is not replaced. "
            "Remove it, or choose another path with -o."
        )
    require_tools(HOST)
    files = {name: text.encode() for name, text in fmu_files(folder).items()}
    for relative in folder.digests:
        files[f"sources/{Path(relative).name}"] = (folder.path / relative).read_bytes()
    files[f"binaries/{PLATFORM}/{folder.name}.{_SUFFIX}"] = _binary(files)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".warmqp-", dir=path.parent) as stage:
            with zipfile.ZipFile(Path(stage, "new.fmu"), "w") as archive:
                for name, content in files.items():
                    member = zipfile.ZipInfo(name)  # Its date is fixed.
                    member.external_attr = 0o100644 << 16
                    archive.writestr(member, content, zipfile.ZIP_DEFLATED)
            Path(stage, "new.fmu").replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path with -o.") from None


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with zipfile.ZipFile(path) as archive, archive.open(DESCRIPTION_FILE) as stream:
            return bool(re.search(f'generationTool="{TOOL} '.encode(), stream.read(_HEAD_BYTES)))
    except Exception:  # A damaged archive raises errors of many kinds, and is kept whichever it is.
        return False


def _binary(files: dict[str, bytes]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="warmqp-") as scratch:
        sources = [name for name in files if name.startswith("sources/")]
        Path(scratch, "sources").mkdir()
        for name in sources:
            Path(scratch, name).write_bytes(files[name])
        compiled, library = [name for name in sources if name.endswith(".c")], f"fmu.{_SUFFIX}"
        run_tool([*host_compiler(), *_FLAGS, *SYSTEM_FLAGS, "-o", library, *compiled], Path(scratch), HOST)
        return Path(scratch, library).read_bytes()
