"""The generated C keeps the promises of its interface, in each of its forms."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from places import CALLERS
from solvers import DEFAULTS, STRICT, draws, in_c, model_named
from solvers import KINDS as FIRST_KINDS
from tools import SANITIZED, built_with, run

import warmqp as wq
from warmqp.codegen.manifest import open_folder
from warmqp.codegen.render import literal
from warmqp.harness.validation.warm_start import state_gaps, states_in_c
from warmqp.search.compiled import Compiled
from warmqp.search.sizes import compiled_sizes, estimated_sizes

CONDENSED = ["learned", "squares"]
KINDS = [*FIRST_KINDS, "stagewise", "one_stage", *CONDENSED]
KEPT = {"stagewise": 0b11 << 10} | dict.fromkeys(("squares", "default_condensed"), 0b11111 << 18)


def model_of(kind):
    version = 1 if kind in FIRST_KINDS else 8 if kind in CONDENSED else 3
    return model_named(kind if kind in DEFAULTS else f"v{version}_{kind}")


def source(kind, tmp_path, dtype="float32", name="ctl"):
    return wq.generate(model_of(kind), tmp_path / name, name=name, dtype=dtype) / "src"


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_file_compiles_alone_as_c_and_as_cpp(kind, dtype, tmp_path):
    files = sorted(source(kind, tmp_path, dtype).iterdir())
    checked = [*STRICT, "-Wno-unused-function", "-fsyntax-only", *files]
    run("cc", "-std=c99", "-x", "c", "-Wvla", "-Wshadow", *checked)
    run("c++", "-x", "c++", *checked)
    run("cc", "-std=c99", "-O2", *STRICT, "-c", tmp_path / "ctl/src/ctl.c", "-o", tmp_path / "ctl.o")
    assert all("SPDX-License-Identifier: 0BSD" in file.read_text()[:80] for file in files)


def level(kind):
    """The wild solves of one kind take longer than the compiler does."""
    return "-O1" if kind == "retuning" else "-O0"


@pytest.mark.parametrize("simd", ["-DCTL_NO_SIMD", "-UCTL_NO_SIMD"])
@pytest.mark.parametrize("kind", [*KINDS, *DEFAULTS])
def test_hostile_calls_under_the_sanitizers(kind, simd, tmp_path):
    flags = ["-std=c99", level(kind), simd, *SANITIZED]
    flags += [f"-DNOT_UNIQUE={int(kind == 'singular')}", f"-DKEPT={KEPT.get(kind, 0)}ULL"]
    assert run(built_with(source(kind, tmp_path).parent, *flags, CALLERS / "hostile.c", "-lm")) == ""


@pytest.mark.parametrize("kind", [*KINDS, *DEFAULTS])
def test_no_call_exceeds_the_stated_cap_on_work(kind, tmp_path):
    src = source(kind, tmp_path, "float64")
    run("c++", "-w", level(kind), f"-I{src}", CALLERS / "counting.cpp", "-o", tmp_path / "main")
    products, product_cap, quotients, quotient_cap = map(int, run(tmp_path / "main").split())
    assert 0 < products <= product_cap and 0 < quotients <= quotient_cap


@pytest.mark.parametrize("kind", KINDS)
def test_only_prefixed_names_and_nothing_writable(kind, tmp_path):
    src = source(kind, tmp_path)
    run("cc", "-c", "-fno-stack-protector", src / "ctl.c", "-o", tmp_path / "ctl.o")
    symbols = [line.split()[-2:] for line in run("nm", tmp_path / "ctl.o").splitlines()]
    prepared = {"ctl_prepare", "ctl_solve_prepared"} if model_of(kind).qp.matrices_vary else set()
    assert {name for kind, name in symbols if kind == "T"} == {"ctl_solve", "ctl_solve_from", *prepared}
    assert all(kind in "Ttr" and name.startswith(("ctl_", ".")) for kind, name in symbols), symbols
    macros = re.findall(r"#\s*define (\w+)", "".join(file.read_text() for file in src.iterdir()))
    assert macros and all(macro.startswith("CTL_") for macro in macros)


def test_two_solvers_share_one_translation_unit(tmp_path):
    first, second = source("finish", tmp_path, name="a"), source("singular", tmp_path, "float64", "b")
    (tmp_path / "main.c").write_text("""
        #include "a.c"
        #include "b.c"
        int main(void) {
            static a_work aw; static b_work bw; a_result ar; b_result br;
            const a_params ap = {{0.2f, 0}}; const b_params bp = {{-1, 0.5}};
            return a_solve(&ap, &aw, &ar) || b_solve(&bp, &bw, &br) || ar.u[0] >= 0 || br.x[0] < 0.999;
        }""")
    run("cc", *STRICT, f"-I{first}", f"-I{second}", tmp_path / "main.c", "-o", tmp_path / "main")
    assert run(tmp_path / "main") == ""


@pytest.mark.parametrize("kind", KINDS)
def test_float64_takes_the_references_steps(kind, tmp_path):
    model = model_of(kind)
    theta = np.vstack([draws(model.qp, 200), draws(model.qp, 50, 1.3)])
    got, wanted = in_c(model, tmp_path, theta, "float64"), model.answers(theta)
    for field in ("status", "iterations", "outside_training"):
        np.testing.assert_array_equal(getattr(got, field), getattr(wanted, field), field)
    np.testing.assert_allclose(got.outputs[got.status == 0], wanted.outputs[got.status == 0], atol=1e-9)
    # With fewer iterations, the reference can follow every one of them.
    brief = replace(model, method=model.method.stopped(iterations=min(model.iterations, 4)))
    folder = open_folder(wq.generate(brief, tmp_path / "brief", dtype="float64"))
    gaps = state_gaps(brief, theta, *states_in_c(folder, theta)[:2])
    assert gaps.size == 0 if kind == "squares" else gaps.size > 20 and gaps.max() < 1e-9


@pytest.mark.parametrize("kind", ["finish", "pure", "sparse"])
def test_starting_from_the_solution_leaves_nothing_to_do(kind, tmp_path):
    with wq.connect(source(kind, tmp_path).parent, warm=True) as solver:
        cold, warm = (solver.solve(x0=[-0.3, -0.33]) for _ in range(2))
    assert cold.status == warm.status == "solved" and warm.finish_steps == 0
    assert warm.iterations < cold.iterations or warm.residuals.max() <= cold.residuals.max()


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_literals_read_back_to_the_same_bits(dtype, tmp_path):
    values = np.array([1e-22, -1 / 3, 0.1, 1.0, -0.0, 16777217.0, 1e16, 1.5e-37, 1e30])
    real = {"float32": "float", "float64": "double"}[dtype]
    table = f"static const {real} x[] = {{{', '.join(literal(value, dtype) for value in values)}}};"
    (tmp_path / "main.c").write_text(
        f"#include <stdio.h>\n{table}\nint main(void) {{ fwrite(x, sizeof x, 1, stdout); }}"
    )
    run("cc", *STRICT, tmp_path / "main.c", "-o", tmp_path / "main")
    assert subprocess.check_output(tmp_path / "main") == values.astype(dtype).tobytes()


@pytest.mark.emulator
@pytest.mark.parametrize("kind", KINDS)
def test_on_the_cortex_m4f_no_double_or_heap_and_the_cost_model_holds(kind, tmp_path):
    src, model = source(kind, tmp_path), model_of(kind)
    flags = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-O2", *STRICT]
    run("arm-none-eabi-gcc", *flags, "-c", src / "ctl.c", "-o", tmp_path / "ctl.o")
    assert set(run("arm-none-eabi-nm", "-uj", tmp_path / "ctl.o").split()) <= {"memcpy", "memmove", "memset"}
    theta = draws(model.qp, 50)
    with wq.connect(src.parent, "cortex-m4f") as solver:
        counted, memory = solver.answers(theta).instructions, solver.footprint()
    estimate, exact = estimated_sizes(model), compiled_sizes(model)
    assert memory.flash <= estimate.flash and memory.ram + memory.stack_bound <= estimate.ram
    assert exact.flash == pytest.approx(memory.flash, abs=16)
    assert 0 <= exact.ram - (memory.ram + memory.stack_bound) < 0.2 * exact.ram
    assert 0.7 < Compiled(model, "float32", {}).measure(theta).estimated.mean() / counted.mean() < 1.4
