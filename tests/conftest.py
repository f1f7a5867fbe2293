import os

import pytest

from warmqp.harness.targets.catalogue import CORES, missing_tools


def pytest_runtest_setup(item):
    """An emulator test is skipped where its tools are missing, but never in CI."""
    if item.get_closest_marker("emulator"):
        target = getattr(item, "callspec", None) and item.callspec.params.get("target")
        if missing := missing_tools(target if target in CORES else "cortex-m4f"):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Not installed: {', '.join(missing)}")
