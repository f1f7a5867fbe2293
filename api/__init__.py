"""Learned warm starts for families of quadratic programs, generated as fixed-size C.

Names are imported on first use, so that `warmqp --help` does not wait for NumPy and SciPy.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from .cli.data_file import read_array as read_array
    from .codegen.folder import generate as generate
    from .harness.connection import connect as connect
    from .harness.report import write_report as write_report
    from .harness.simulation import simulate as simulate
    from .harness.validation import validate as validate
    from .problem.box import Box as Box
    from .problem.cvxpy_import import from_cvxpy as from_cvxpy
    from .problem.errors import WarmQPError as WarmQPError
    from .problem.errors import WarmQPWarning as WarmQPWarning
    from .problem.family import Family as Family
    from .problem.model import Model as Model
    from .problem.model import load as load
    from .problem.mpc import mpc as mpc
    from .problem.mpc_options import Constraint as Constraint
    from .problem.mpc_options import Disturbance as Disturbance
    from .problem.mpc_options import Rates as Rates
    from .problem.mpc_options import Soft as Soft
    from .problem.mpc_options import Tracking as Tracking
    from .problem.result import Result as Result
    from .trainer.train import train as train

_HOMES = {
    "Box": "problem.box",
    "Constraint": "problem.mpc_options",
    "Disturbance": "problem.mpc_options",
    "Family": "problem.family",
    "Model": "problem.model",
    "Rates": "problem.mpc_options",
    "Result": "problem.result",
    "Soft": "problem.mpc_options",
    "Tracking": "problem.mpc_options",
    "WarmQPError": "problem.errors",
    "WarmQPWarning": "problem.errors",
    "connect": "harness.connection",
    "from_cvxpy": "problem.cvxpy_import",
    "generate": "codegen.folder",
    "load": "problem.model",
    "mpc": "problem.mpc",
    "read_array": "cli.data_file",
    "simulate": "harness.simulation",
    "train": "trainer.train",
    "validate": "harness.validation",
    "write_report": "harness.report",
}

if not _TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'warmqp' has no attribute {name!r}")
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
