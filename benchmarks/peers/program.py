"""A solver as C sources with the interface of a generated folder, and what a peer must provide."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Generic, TypeVar, cast

import jinja2
import numpy as np
from families import Array, Benchmark, Problem

from warmqp.codegen.manifest import Folder
from warmqp.codegen.render import literal
from warmqp.codegen.solver import render_solver
from warmqp.model.model import Model
from warmqp.problem.qp import ParametricQP

NAME = "ctl"
PEER_FINGERPRINT = "0" * 16
MAX_ITERATIONS = 4000
"""For the first-order peers. It is OSQP's default."""
Settings = Mapping[str, float]
P = TypeVar("P", bound=Problem)


@dataclass(frozen=True)
class Program:
    """`files` and `library` map names to text. The library is the part that is the same for every family.

    flags: for the board's compiler, after the usual ones.
    """

    files: Mapping[str, str]
    library: Mapping[str, str]
    fingerprint: str = PEER_FINGERPRINT
    flags: tuple[str, ...] = ()

    def write(self, directory: Path) -> tuple[Path, ...]:
        """Write all of it into `directory`, and return the files to compile."""
        directory.mkdir(parents=True, exist_ok=True)
        texts = {**self.library, **self.files}
        for name, text in texts.items():
            (directory / name).write_text(text, encoding="utf-8")
        return tuple(directory / name for name in texts if is_compiled(name))

    def folder(self, directory: Path, qp: ParametricQP) -> Folder:
        """Write it as a generated folder, for the harness."""
        # The harness reads only a model's problem, so a peer can be measured with nothing trained.
        model, sources = cast(Model, SimpleNamespace(qp=qp)), self.write(directory / "src")
        return Folder(directory, NAME, "float32", self.fingerprint, model, 0, 0, sources, {}, "")


@dataclass(frozen=True)
class Peer(Generic[P]):
    """How to build and tune one peer.

    grid: the values to try for each setting, in order. "tolerance" runs from tight to loose.
    starts: where tuning begins. There are several where one setting changes the meaning of another.
    check_cost: one test for convergence, in iterations.
    is_slow: a first-order method. It may miss tol on 1% of the tuning sample, and is emulated less.
    limit: the problem that it converges to, if that is not the one that it was given.
    own_flags: what its package adds when it builds for a host.
    """

    label: str
    program: Callable[[P, Settings], Program]
    grid: Mapping[str, tuple[float, ...]]
    starts: tuple[Settings, ...]
    check_cost: float = 0.0
    is_slow: bool = False
    limit: Callable[[P, Settings], P] | None = None
    own_flags: tuple[str, ...] = ()


def generated(model: Model) -> Program:
    source = render_solver(model, NAME, "float32")
    return Program(source.files, {}, source.fingerprint)


def is_compiled(name: str) -> bool:
    return name.endswith((".c", ".cpp"))


def digest(*parts: object) -> str:
    """A key for the cache. Arrays count in full, whatever their size."""
    with np.printoptions(threshold=2**31, floatmode="unique"):
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def ladder(first: int, last: int) -> tuple[float, ...]:
    """1, 2, 5, 10, 20 and so on, from 10**first to 10**last."""
    return tuple(float(f"{digit}e{power}") for power in range(first, last + 1) for digit in (1, 2, 5))[:-2]


def wrapper_files(benchmark: Benchmark, settings: Settings, /, *names: str, **values: Any) -> dict[str, str]:
    """The `rendered` files of a wrapper that takes x0 and returns the whole input sequence."""
    (nx, nu), horizon = benchmark.B.shape, benchmark.horizon
    return rendered(
        settings, *names, nx=nx, nu=nu, horizon=horizon, parameters=nx, outputs=horizon * nu, **values
    )


def rendered(settings: Settings, /, *names: str, **values: Any) -> dict[str, str]:
    """Render the named templates, with the header and the settings that every wrapper has.

    The header needs the counts `parameters` and `outputs`. The settings have a file of their own, so that
    tuning recompiles little else.
    """
    values |= {"fingerprint": PEER_FINGERPRINT, "max_iterations": MAX_ITERATIONS}
    return {
        name: _TEMPLATES.get_template(f"{name}.j2").render(settings=settings, **values)
        for name in (f"{NAME}.h", "settings.c", *names)
    }


def _floats(values: Array | float) -> str:
    return ", ".join(literal(value, "float32") for value in np.clip(np.ravel(values), -1e30, 1e30))


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["floats"] = _floats
