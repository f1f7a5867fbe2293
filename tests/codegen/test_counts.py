"""No kernel grows slower or larger unnoticed. The emulator's counts are exact, so nothing here is timed."""

import os

import pytest
from solvers import draws, model_named
from tools import run

import warmqp as wq

GCC = "12.2"
# On the Cortex-M4F: the mean and the most instructions, and the flash. Lower them when the code improves.
COUNTS = {
    "v1_pure": (1276, 1280, 2836),
    "v1_retuning": (919_399, 1_190_270, 21_176),
    "v2_compact": (1472, 2952, 11_328),
    "v3_stagewise": (24_277, 46_251, 25_868),
    "v4_controller": (4719, 8924, 36_676),
}


@pytest.mark.emulator
@pytest.mark.parametrize("name", COUNTS)
def test_no_count_has_risen_by_3_percent(name, tmp_path):
    if not run("arm-none-eabi-gcc", "-dumpversion").startswith(GCC) and not os.environ.get("CI"):
        pytest.skip(f"The counts are those of GCC {GCC}.")
    model = model_named(name)
    with wq.connect(wq.generate(model, tmp_path), "cortex-m4f") as solver:
        counted, flash = solver.answers(draws(model.qp, 100)).instructions, solver.footprint().flash
    found = round(counted.mean()), int(counted.max()), flash
    assert all(now < 1.03 * then for now, then in zip(found, COUNTS[name], strict=True)), found
