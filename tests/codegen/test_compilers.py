"""The generated C is right, or is refused, under each compiler and each of its floating-point modes."""

import re
import subprocess
import warnings

import numpy as np
import pytest
from places import CALLERS, ROOT
from small_solver import tamper
from solvers import STRICT, draws, generated, model_named, untrained
from tools import attempt, need, run

import warmqp as wq
from warmqp.harness.targets import firmware
from warmqp.solver.result import BAD_INPUT, INFEASIBLE, SOLVED

NO_NAN = {"clang": ["-fno-honor-nans", "-fno-honor-infinities"], "gcc": ["-ffinite-math-only"]}


def wild_parameters(qp):
    """In the box, far enough out to overflow inside a solve, and in the last 40 rows not finite."""
    rng, count = np.random.default_rng(0), 400
    theta = rng.uniform(qp.low, qp.high, (count, qp.p))
    times = 10 ** rng.uniform(0, 18, (count - 100, 1))
    theta[100:] *= np.where(rng.random((count - 100, qp.p)) < 0.5, times, 1)
    bound = np.flatnonzero(qp.loose == 0)
    theta[np.arange(-40, 0), rng.choice(bound, 40)] = np.resize([np.nan, -np.nan, np.inf, -np.inf], 40)
    return theta.astype(np.float32)


def outcomes(folder, theta, *compiler):
    """The status, outputs and residuals of each instance, from cold and from a start that is not finite."""
    src, program = folder / "src", folder / "main"
    run(*compiler, "-ffp-contract=off", *STRICT, "-c", src / "ctl.c", "-o", folder / "ctl.o")
    run("gcc", f"-I{src}", CALLERS / "not_finite.c", folder / "ctl.o", "-o", program)
    written = subprocess.check_output(program, input=theta.tobytes(), timeout=60)
    return np.frombuffer(written, np.float32).reshape(len(theta), 2, -1)


@pytest.mark.parametrize("fixture", ["v1_finish", "v1_pure", "v1_retuning", "v3_stagewise"])
def test_assuming_that_there_is_no_nan_changes_no_verdict(fixture, tmp_path):
    need("clang")
    folder = generated(fixture, tmp_path)
    theta = wild_parameters(wq.load(folder / "model.npz").qp)
    wanted = outcomes(folder, theta, "gcc")
    solved = wanted[..., 0] == SOLVED
    assert solved[:100, 0].sum() > 80 and (wanted[-40:, :, 0] == BAD_INPUT).all()
    for compiler, flags in NO_NAN.items():
        got = outcomes(folder, theta, compiler, "-O2", *flags)
        assert np.isfinite(got).all()
        np.testing.assert_array_equal(got[..., 0], wanted[..., 0])
        np.testing.assert_array_equal(got[solved], wanted[solved])


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_exact_sums_survive_leave_to_reorder(compiler, tmp_path):
    need(compiler)
    runtime = ROOT / "runtime_c"
    (tmp_path / "main.c").write_text("""
        #include "wq_extended.h"
        volatile float big = 1.0f, small = 1e-10f, third = 1.0f / 3.0f;
        int main(void) {
            const wq_ext sum = wq_two_sum(big, small);
            const wq_ext square = wq_ext_fma(wq_extend(-big), wq_extend(third), wq_extend(3.0f * big));
            return sum.low != 1e-10f || square.high != 0x1p-25f;
        }""")
    flags = ["-O2", "-march=native", "-funsafe-math-optimizations", "-ffp-contract=fast"]
    run(compiler, *flags, f"-I{runtime / 'kernels'}", tmp_path / "main.c", "-o", tmp_path / "main")
    run(tmp_path / "main")


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("-ffast-math", "without -ffast-math"),
        ("-Ofast", "or -Ofast"),
        ("-D__ARMCC_VERSION=6190004 -D__ARM_FP_FAST", "-ffp-mode=std"),
        ("-D_M_FP_FAST", "/fp:precise"),
    ],
)
def test_a_mode_that_may_rewrite_sums_is_refused_in_its_compilers_words(flags, advice):
    header = ROOT / "runtime_c/kernels/wq_scalar.h"
    done = attempt("cc", *flags.split(), "-fsyntax-only", header)
    assert done.returncode != 0 and advice in done.stderr


def test_types_that_are_not_as_assumed_are_refused(tmp_path):
    need("avr-gcc")

    def errors(folder, *command):
        return attempt(*command, "-fsyntax-only", folder / "src/ctl.c").stderr

    single, double = (
        generated("v3_stagewise", tmp_path / each, dtype=each) for each in ("float32", "float64")
    )
    for command, advice in (
        (["gcc", "-fsingle-precision-constant"], "without_fsingle_precision_constant"),
        (["avr-gcc", "-std=c99", "-mmcu=atmega2560"], "generate float32"),
    ):
        assert advice in errors(double, *command) and not errors(single, *command, *STRICT)
    assert "single precision" in errors(single, "gcc", "-U__FLT_MANT_DIG__", "-D__FLT_MANT_DIG__=53")
    assert "8-bit bytes" in errors(single, "gcc", *without_8_bit_types(tmp_path))


def test_the_meters_prices_do_not_overflow_a_16_bit_int(tmp_path):
    need("avr-gcc")
    wq.generate(model_named("v3_stagewise").with_cap(10**7), tmp_path, name="ctl")
    (tmp_path / "src/long.c").write_text('#include "ctl_config.h"\nint32_t price = CTL_PRICE_FARKAS(100);\n')
    run("avr-gcc", "-std=c99", *STRICT, "-fsyntax-only", tmp_path / "src/long.c")


def without_8_bit_types(folder):
    """Flags for a stdint.h like a C2000's. The compiler's own char still has 8 bits."""
    (folder / "stdint.h").write_text("""
        #pragma once
        typedef unsigned short uint16_t, uint_least8_t;
        typedef short int16_t;
        typedef unsigned uint32_t;
        typedef int int32_t;""")
    return ["-isystem", folder]


def test_the_solver_the_self_test_and_the_link_need_no_8_bit_type(tmp_path):
    folder = generated("v4_controller", tmp_path / "out")
    sources = [folder / "src/ctl.c", folder / "selftest/ctl_selftest.c", *folder.glob("link/*.c")]
    run("gcc", *without_8_bit_types(tmp_path), *STRICT, f"-I{folder / 'src'}", "-fsyntax-only", *sources)


@pytest.mark.parametrize(
    ("fault", "failed"),
    [
        ("", 0),
        (f"if (status == {BAD_INPUT}) status = CTL_SOLVED;", 1),
        (f"if (status == {INFEASIBLE}) status = CTL_SOLVED;", 1),
        ("__builtin_memset(result->u, 0xFF, sizeof result->u[0]);", 10),
    ],
)
def test_the_self_test_catches_a_wrong_status_and_a_nan(fault, failed, tmp_path):
    need("clang")
    folder = tamper(generated("v1_finish", tmp_path), fault)
    include, program = f"-I{folder / 'src'}", folder / "main"
    run("clang", include, "-c", folder / "src/ctl.c", "-o", folder / "faulty.o")
    sources = folder.glob("selftest/*.c")
    run("clang", "-O2", *NO_NAN["clang"], *STRICT, include, *sources, folder / "faulty.o", "-o", program)
    assert attempt(program).stdout.startswith(f"{failed} of 10 stored vectors failed\nthe slowest took ")


def cost_on_the_m4f(folder):
    with wq.connect(folder, "cortex-m4f") as solver:
        answers = solver.answers(draws(solver.model.qp, 20))
        assert (answers.status == SOLVED).all()
        return answers.outputs, answers.instructions.mean(), solver.footprint().flash


@pytest.mark.emulator
@pytest.mark.parametrize("fixture", ["v1_finish", "v3_one_stage"])
def test_clang_is_within_15_percent_of_gcc_on_the_cortex_m4f(fixture, tmp_path, monkeypatch):
    need("clang")
    folder, run_tool = generated(fixture, tmp_path), firmware.run_tool
    outputs, instructions, flash = cost_on_the_m4f(folder)

    def with_clang(command, directory, target):
        if "-fcallgraph-info=su" not in command:
            return run_tool(command, directory, target)
        options = [word for word in command[1:] if not str(word).startswith(("--specs", "-fcallgraph"))]
        run("clang", "--target=arm-none-eabi", "-fshort-enums", "-nostdlibinc", *STRICT, *options)
        assert not re.search("fma|__aeabi_[df]", run("arm-none-eabi-nm", "-u", command[-1]))
        return command[-1].with_suffix(".ci").touch()

    monkeypatch.setattr(firmware, "run_tool", with_clang)
    by_clang = cost_on_the_m4f(folder)
    np.testing.assert_allclose(by_clang[0], outputs, atol=1e-3)
    assert by_clang[1] < 1.15 * instructions and by_clang[2] < 1.15 * flash


def named(*parameters):
    boxes = dict.fromkeys(parameters, wq.Box(-1, 1))
    return untrained(wq.Family(lambda **given: ([[1]], [sum(given.values())], [[1]], -1, 1), boxes))


def test_names_that_common_headers_define_still_work_and_are_warned_of(tmp_path):
    names = ["B0", "B1", "PI", "SP", "HIGH", "DEFAULT", "M_E"]
    model = named(*names, "A", "B", "B2", "Q", "Qf", "P0", "x0", "setpoint")
    for solver in ("timer", "clock", "uart", "ctl"):
        with warnings.catch_warnings(record=True, action="always") as caught:
            wq.generate(model, tmp_path, name=solver)
        assert [str(note.message).split("'")[1] for note in caught] == names + [solver] * (solver != "ctl")
    run("cc", "-fsyntax-only", tmp_path / "src/ctl.c")
