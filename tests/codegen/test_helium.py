"""The Cortex-M55's vector unit saves instructions, and changes no answer."""

import numpy as np
import pytest
from solvers import STRICT, double_integrator, draws, generated, untrained
from tools import need, run

import warmqp as wq

pytestmark = pytest.mark.emulator


@pytest.fixture
def folder(tmp_path):
    return generated("v1_finish", tmp_path)


def test_it_takes_the_steps_of_the_scalar_code_in_fewer_instructions(folder):
    def answers():
        with wq.connect(folder, "cortex-m55") as solver:
            return solver.answers(draws(solver.model.qp, 60, 1.5))

    vector, source = answers(), folder / "src/ctl.c"
    source.write_text("#define CTL_NO_SIMD\n" + source.read_text())
    scalar = answers()
    assert vector.finish_steps.any() and (vector.status == 2).any()
    np.testing.assert_array_equal([vector.status, vector.finish_steps], [scalar.status, scalar.finish_steps])
    np.testing.assert_allclose(vector.outputs, scalar.outputs, atol=1e-4)
    assert np.median(vector.instructions / scalar.instructions) < 0.95


def test_it_reads_and_writes_four_numbers_as_it_would_one(folder):
    """The second parameter is the lane that the first goes into."""
    (folder / "src/ctl.c").write_text("""
        #include "ctl_interface.h"
        ctl_status ctl_solve(const ctl_params *params, ctl_work *work, ctl_result *result) {
            static const float limits[8] = { -1, 2, -1, 2, -1, 2, -1, 2 };
            const int lane = (int)params->x0[1];
            float values[4] = { 0 }, theta[4], clamped[4], written[4];
            ctl_reading reading = { 1, 1, 0, 0 };
            values[lane] = params->x0[0];
            ctl_read(4, values, limits, NULL, theta, clamped, &reading);
            ctl_write(4, values, limits, written);
            result->u[0] = written[lane];
            result->u[1] = clamped[lane];
            result->outside_training = reading.outside;
            return reading.bad ? CTL_BAD_INPUT : CTL_SOLVED;
        }
        ctl_status ctl_solve_from(const ctl_params *p, ctl_start *s, ctl_work *w, ctl_result *r) { return 0; }
    """)
    values = [1.5, 2, -3, 5, np.nan, -np.nan, np.inf, -np.inf]
    with wq.connect(folder, "cortex-m55") as solver:
        for lane in range(4):
            got = solver.answers(np.column_stack([values, np.full(8, lane)]))
            assert got.outputs[:, :2].T.tolist() == [[1.5, 2, -1, 2] + [0] * 4, [1.5, 2, -1, 2] + [0.5] * 4]
            assert got.status.tolist() == [0] * 4 + [3] * 4
            assert got.outside_training.tolist() == [False] * 2 + [True] * 6


@pytest.mark.parametrize("horizon", [18, 20])
def test_gcc_has_no_warning_whether_or_not_the_sizes_are_multiples_of_four(horizon, tmp_path):
    need("arm-none-eabi-gcc")
    folder = wq.generate(untrained(double_integrator(horizon=horizon), polishes=False), tmp_path, name="ctl")
    flags = ["-O2", "-mcpu=cortex-m55", "-mfloat-abi=hard", *STRICT]
    assert "vldrw.32" in run("arm-none-eabi-gcc", *flags, "-S", folder / "src/ctl.c", "-o", "-")


def test_clang_compiles_it_too(folder):
    need("clang")
    flags = ["--target=arm-none-eabi", "-mcpu=cortex-m55", "-mfloat-abi=hard", "-nostdlibinc", *STRICT]
    assert "vldrw.u32" in run("clang", *flags, "-O1", "-S", folder / "src/ctl.c", "-o", "-")
