"""No kernel grows slower or larger unnoticed. The emulator's counts are exact, so nothing here is timed."""

import os

import pytest
from solvers import draws, model_named
from tools import run

import warmqp as wq

GCC = "12.2"
TARGETS = {"float32": "cortex-m4f", "float64": "cortex-m7"}
# The mean and the most instructions, and the flash. Lower them when the code improves.
COUNTS = {
    ("v1_pure", "float32"): (1276, 1280, 2836),
    ("v1_retuning", "float32"): (919_399, 1_190_270, 21_176),
    ("v2_compact", "float32"): (1472, 2952, 11_328),
    ("v3_stagewise", "float32"): (24_277, 46_251, 25_868),
    ("v4_controller", "float32"): (4719, 8924, 36_676),
    ("v4_input_rows", "float64"): (7729, 16_115, 44_216),
}


@pytest.mark.emulator
@pytest.mark.parametrize(("name", "dtype"), COUNTS)
def test_no_count_has_risen_by_3_percent(name, dtype, tmp_path):
    if not run("arm-none-eabi-gcc", "-dumpversion").startswith(GCC) and not os.environ.get("CI"):
        pytest.skip(f"The counts are those of GCC {GCC}.")
    model = model_named(name)
    with wq.connect(wq.generate(model, tmp_path, dtype=dtype), TARGETS[dtype]) as solver:
        counted, flash = solver.answers(draws(model.qp, 100)).instructions, solver.footprint().flash
    found = round(counted.mean()), int(counted.max()), flash
    assert all(now < 1.03 * then for now, then in zip(found, COUNTS[name, dtype], strict=True)), found
