import gc
import os
import tempfile

import pytest
from shared_work import STORE, compiling_once

from warmqp.harness.targets import firmware, library
from warmqp.harness.targets.catalogue import CORES, missing_tools


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        store = tempfile.TemporaryDirectory(prefix="warmqp-tests-")
        config.add_cleanup(store.cleanup)
        os.environ[STORE] = store.name
        # The workers fill the cores, so more threads of BLAS in each would only spin while they wait.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    for module in (firmware, library):
        module.run_tool = compiling_once(module.run_tool)


def pytest_collection_finish():
    """Spares each full collection of garbage a walk over all that the libraries have imported."""
    gc.freeze()


def pytest_runtest_setup(item):
    """An emulator test is skipped where its tools are missing, but never in CI."""
    if item.get_closest_marker("emulator"):
        target = getattr(item, "callspec", None) and item.callspec.params.get("target")
        if missing := missing_tools(target if target in CORES else "cortex-m4f"):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Not installed: {', '.join(missing)}")
