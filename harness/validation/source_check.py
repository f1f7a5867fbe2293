"""Whether src/ still holds the solver that was generated.

Answers alone cannot tell: the finish repairs a damaged warm start, and samples may never read a bad entry.
"""

import re
import warnings

from ...codegen.manifest import Folder, digest
from ...codegen.solver import render_solver
from ...problem.errors import WarmQPWarning

_TOKEN = re.compile(r'/\*.*?\*/|//[^\n]*|("[^"\n]*"|[\w.]+|\S)', re.DOTALL)
_TABLE = re.compile(r"(\w+) \[ \d+ \] = \{ ([^{}]*)\}")


def source_changes(folder: Folder) -> list[str]:
    """Name each table, or else each file, that differs by more than comments, spacing and line endings."""
    recorded = folder.digests
    found = {path: (folder.path / path).read_bytes() for path in recorded}
    edited = [path for path in recorded if digest(path, found[path]) != recorded[path]]
    if not edited:
        return []
    with warnings.catch_warnings(action="ignore", category=WarmQPWarning):
        rendered = render_solver(folder.model, folder.name, folder.dtype).files
    changes = []
    for path in edited:
        original = rendered.get(path.removeprefix("src/"), "")
        if digest(path, original.encode()) != recorded[path]:
            changes.append(path)  # Another version wrote it, so there is no original to compare with.
            continue
        before, after = _code(original), _code(found[path].decode("utf-8-sig", "replace"))
        if before != after:
            kept = dict(_TABLE.findall(after))
            tables = [name for name, values in _TABLE.findall(before) if kept.get(name, values) != values]
            changes += [f"the table {name} in {path}" for name in tables] or [path]
    return changes


def _code(text: str) -> str:
    return " ".join(filter(None, _TOKEN.findall(text)))
