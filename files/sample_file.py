"""Reading logged parameter values, with one sample in each row."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..problem.arrays import Array, finite_array
from ..problem.errors import InputError
from ..problem.qp import Parameter, ParametricQP
from .data_file import Source, read_reference
from .need import Need


def read_samples(given: Any, qp: ParametricQP, folder: Path) -> tuple[dict[str, Array], list[Source]]:
    """`given` maps parameters to files. One file will do for a lone parameter, or if it has named arrays."""
    names = [parameter.name for parameter in qp.parameters]
    if isinstance(given, str) and (len(names) == 1 or given.lower().endswith((".npz", ".mat"))):
        given = dict.fromkeys(names, given)
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"The samples must say which file holds which parameter ({', '.join(names)}), "
            f'as in {names[0]} = "log.csv:first,second", where those are the headings of its columns.'
        )
    for name in given:
        if name not in names:
            raise InputError(
                f"There is no parameter {name!r} to sample. The parameters are: {', '.join(names)}."
            )
    samples = {
        part.name: _rows(given[part.name], part, folder) for part in qp.parameters if part.name in given
    }
    return samples, [
        Source(f"samples.{name}", given[name] if isinstance(given[name], str) else "", rows.shape)
        for name, rows in samples.items()
    ]


def _rows(value: Any, parameter: Parameter, folder: Path) -> Array:
    source = value if isinstance(value, str) else f"samples.{parameter.name}"
    if isinstance(value, str):
        need = Need("vector") if parameter.size == 1 else Need(columns=parameter.size)
        value = read_reference(value, folder, parameter.name, need)
    table = finite_array(value, source)
    if parameter.size == 1 and table.size == max(table.shape, default=0):
        return table.reshape(-1, *parameter.shape)
    if table.shape[1:] not in (parameter.shape, (parameter.size,)):
        raise InputError(
            f"{source} has shape {table.shape}, but {parameter.name} needs a row for each sample and "
            f'{parameter.size} columns. To pick columns by their headings, write "log.csv:first,second".'
        )
    return table.reshape(-1, *parameter.shape)
