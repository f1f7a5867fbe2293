"""Text for generated files: templates, the hand-written C under the solver's prefix, and numbers."""

import re
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

_PACKAGE = (__package__ or "").rpartition(".")[0]
VERSION = version("warmqp")


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(f"{_PACKAGE}.templates", ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        autoescape=jinja2.select_autoescape(["html.j2", "xml.j2"]),
    )


def render(template: str, /, **values: Any) -> str:
    """Fill in a file of templates/. Values are escaped in HTML and XML, and nowhere else."""
    return _environment().get_template(template).render(**values)


@cache
def runtime_source(path: str, name: str) -> str:
    """A file of runtime_c/, with the solver's name in place of the prefix `wq`."""
    return prefixed(files(f"{_PACKAGE}.runtime_c").joinpath(path).read_text(encoding="utf-8"), name)


@cache
def kernel_source(file: str, name: str, form: str) -> str:
    """The same for a header that is known by its name alone: the form's own, or else a shared one."""
    paths = [f"{folder}/{file}" for folder in (form, "kernels", "controller")]
    return runtime_source(
        next(p for p in paths if files(f"{_PACKAGE}.runtime_c").joinpath(p).is_file()), name
    )


def prefixed(text: str, name: str) -> str:
    return re.sub(r"\b(wq|WQ)_", lambda match: f"{name if match[1] == 'wq' else name.upper()}_", text)


def literal(value: float, dtype: str) -> str:
    """The shortest C literal that reads back to the same bits as `value` rounded to `dtype`."""
    return repr(float(value)) if dtype == "float64" else f"{np.float32(value)!s}f"
