"""Learned warm starts for families of quadratic programs, generated as fixed-size C.

Names are imported on first use, so that `warmqp --help` does not wait for NumPy and SciPy.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from .codegen.folder import generate as generate
    from .files.data_file import read_array as read_array
    from .harness.loop.simulation import simulate as simulate
    from .harness.report.page import write_report as write_report
    from .harness.targets.connection import connect as connect
    from .harness.validation.validate import validate as validate
    from .model.model import Model as Model
    from .model.model import load as load
    from .problem.box import Box as Box
    from .problem.cvxpy.conversion import from_cvxpy as from_cvxpy
    from .problem.errors import WarmQPError as WarmQPError
    from .problem.errors import WarmQPWarning as WarmQPWarning
    from .problem.family import Family as Family
    from .problem.mpc.builder import mpc as mpc
    from .problem.mpc.options import Constraint as Constraint
    from .problem.mpc.options import Disturbance as Disturbance
    from .problem.mpc.options import Dynamics as Dynamics
    from .problem.mpc.options import Observer as Observer
    from .problem.mpc.options import OperatingPoint as OperatingPoint
    from .problem.mpc.options import Rates as Rates
    from .problem.mpc.options import Soft as Soft
    from .problem.mpc.options import Tracking as Tracking
    from .search.train import train as train
    from .solver.result import Result as Result

_HOMES = {
    "Box": "problem.box",
    "Constraint": "problem.mpc.options",
    "Disturbance": "problem.mpc.options",
    "Dynamics": "problem.mpc.options",
    "Family": "problem.family",
    "Model": "model.model",
    "Observer": "problem.mpc.options",
    "OperatingPoint": "problem.mpc.options",
    "Rates": "problem.mpc.options",
    "Result": "solver.result",
    "Soft": "problem.mpc.options",
    "Tracking": "problem.mpc.options",
    "WarmQPError": "problem.errors",
    "WarmQPWarning": "problem.errors",
    "connect": "harness.targets.connection",
    "from_cvxpy": "problem.cvxpy.conversion",
    "generate": "codegen.folder",
    "load": "model.model",
    "mpc": "problem.mpc.builder",
    "read_array": "files.data_file",
    "simulate": "harness.loop.simulation",
    "train": "search.train",
    "validate": "harness.validation.validate",
    "write_report": "harness.report.page",
}

if not _TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'warmqp' has no attribute {name!r}")
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
