"""Runs the user's tests on the host, an emulator or a board.

pytest loads this in every project where warmqp is installed, so all else is imported only when it is used.
"""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .targets.connection import Solver


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("warmqp")
    group.addoption(
        "--warmqp-target",
        action="append",
        metavar="T",
        help="where warmqp_connect runs solvers: host (the default), cortex-m0, cortex-m3, cortex-m4f, "
        "cortex-m7, cortex-m33, cortex-m55, "
        "riscv32 or serial:PORT. Repeat it to run each test on several.",
    )
    group.addoption("--warmqp-baud", type=int, default=115200, metavar="N", help="of a serial port")


def pytest_configure(config: pytest.Config) -> None:
    """A target that was asked for and cannot run is an error, so that no CI passes by skipping it."""
    for target in config.getoption("warmqp_target") or ():
        from ..problem.errors import WarmQPError
        from .targets.catalogue import require_tools

        try:
            require_tools(target)
        except WarmQPError as error:
            raise pytest.UsageError(str(error)) from None


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    targets = metafunc.config.getoption("warmqp_target")
    if targets and "warmqp_target" in metafunc.fixturenames:
        metafunc.parametrize("warmqp_target", list(dict.fromkeys(targets)), indirect=True, scope="session")


@pytest.fixture(scope="session")
def warmqp_target(request: pytest.FixtureRequest) -> str:
    """The target that --warmqp-target chose, as warmqp.validate and warmqp.connect take it."""
    return str(getattr(request, "param", "host"))


@pytest.fixture
def warmqp_connect(warmqp_target: str, pytestconfig: pytest.Config) -> Iterator[Callable[..., "Solver"]]:
    """A function (folder, **options) that connects on the chosen target until the test ends."""
    from .targets.connection import connect

    with contextlib.ExitStack() as solvers:

        def connected(folder: str | os.PathLike[str], **options: Any) -> "Solver":
            options.setdefault("baud", pytestconfig.getoption("warmqp_baud"))
            return solvers.enter_context(connect(folder, warmqp_target, **options))

        yield connected
