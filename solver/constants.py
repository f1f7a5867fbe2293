"""The thresholds of runtime_c/, for the few that Python needs too."""

import re
from functools import cache
from importlib.resources import files


@cache
def threshold(name: str, file: str = "kernels/wq_constants.h") -> float:
    """The value of the macro `WQ_<name>`."""
    runtime = f"{(__package__ or '').rpartition('.')[0]}.runtime_c"
    header = files(runtime).joinpath(file).read_text(encoding="utf-8")
    return float(re.findall(rf"#define WQ_{name} \D*([\d.e+-]+)", header)[0])
