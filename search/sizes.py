"""A solver's flash and RAM, in float32 on a Cortex-M4F.

The tables and the workspace are counted from its plan. The code and the stack are the cross compiler's
figures or, far sooner, estimates that err high. benchmarks/cost_model.py holds those against the compiler.
"""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from ..codegen.solver import plan_solver, render_solver
from ..harness.targets.catalogue import CORES
from ..harness.targets.firmware import Firmware, SolverImage, compile_solver, measure_solver, write_runtime
from ..model.model import Model
from ..solver.condensed.code_size import condensed_code
from ..solver.condensed.form import CondensedForm
from ..solver.controller import has_controller
from ..solver.controller_cost import step_cost
from ..solver.dense.form import DenseForm
from ..solver.method import Method
from ..solver.stagewise.form import StagewiseForm
from ..solver.stagewise.layout import Layout
from ..solver.stagewise.prices import stage_work
from ..solver.truncated.prices import truncated_code

TARGET = "cortex-m4f"
SIZED = "sized"
_CHECK_CODE = 3000
"""Of the dense finish, for the derived check and the best point."""
_DENSE_PARTS = {"PINS": 900, "CANCELS": 2000, "PIVOTS": 6500}


@dataclass(frozen=True)
class Sizes:
    """In bytes. ram has the stack. check_flash: how much of the flash is for a true status."""

    flash: int
    ram: int
    stack: int
    check_flash: int


def estimated_sizes(model: Model) -> Sizes:
    method, (flash, ram, stack) = model.method, _estimate(model)
    if isinstance(method.form, StagewiseForm):
        return Sizes(flash, ram + stack, stack, _stagewise_code(method.form, method.compact))
    if isinstance(method.form, CondensedForm):
        return Sizes(flash, ram + stack, stack, condensed_code(model.qp, method.form, method)[0])
    plain = _estimate(replace(model, method=method.stopped(polish_steps=0, recentres=False)))[0]
    checks = bool(method.stopping.finish_steps) and not method.compact
    return Sizes(flash, ram + stack, stack, flash - plain + checks * _CHECK_CODE)


def compiled_sizes(model: Model) -> Sizes:
    """It needs the cross compiler."""
    estimate, image = estimated_sizes(model), compiled_image(model)
    stack = image.stack_bound or estimate.stack
    # Both estimates err high, so their difference is the nearer.
    check_flash = min(estimate.check_flash, max(image.flash - (estimate.flash - estimate.check_flash), 0))
    return Sizes(image.flash, estimate.ram - estimate.stack + image.static_ram + stack, stack, check_flash)


def entry_of(model: Model) -> str:
    return "step" if has_controller(model.qp) else "solve"


def compiled_image(model: Model) -> SolverImage:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, text in render_solver(model, SIZED, "float32").files.items():
            (folder / name).write_text(text, encoding="utf-8")
        write_runtime(CORES[TARGET].board_files[:1], SIZED, folder)
        objects = compile_solver([folder / f"{SIZED}.c"], TARGET, folder)
        return measure_solver(Firmware(TARGET, folder / "unused.elf", objects), f"{SIZED}_{entry_of(model)}")


def _estimate(model: Model) -> tuple[int, int, int]:
    """Flash, the caller's structs, and the stack."""
    qp, method, stopping, step = model.qp, model.method, model.method.stopping, step_cost(model.qp)
    plan, values = plan_solver(model, SIZED, "float32")
    widths = {"real": 4, "int16": 2, "int32": 4, "ext": 8, "index": 2 if plan.index_type == "uint16_t" else 4}
    tables = sum(-(-widths[table.kind] * table.values.size // 4) * 4 for table in plan.tables)
    shared, *stages = (
        sum(widths[buffer.kind] * buffer.size + 2 for buffer in plan.buffers_of(stage))
        for stage in (None, "plain", "polish")
    )
    start = values["state_size"] + bool(method.warm_start) * (qp.p + qp.output_indices.size)
    structs = shared + max(stages) + 4 * (qp.p + qp.output_indices.size + start + 12) + step.ram
    if method.stopping.truncates:
        slopes = sum(table.name.endswith("_slopes") for table in plan.tables)
        code = truncated_code(qp, method) + 160 * len(qp.parameters) + 300 * slopes + step.flash
        return tables + code, structs, 400
    code = 300 * (len(method.predictor.hidden) + 1) + 160 * (len(qp.parameters) + len(qp.outputs))
    code += 300 * sum(table.name.endswith("_slopes") for table in plan.tables) + 300 * qp.bounds_can_cross
    code += 700 * bool(method.warm_start) + 3000 * bool(stopping.max_instructions) + step.flash
    code += 1300 * bool(method.softness.size)
    stack = 820 + 500 * bool(stopping.polish_steps) + 400 * stopping.recentres
    if isinstance(method.form, StagewiseForm):
        code += _stagewise_code(method.form, method.compact)
        stack += 120 + 12 * method.form.stages.size**2
    elif isinstance(method.form, CondensedForm):
        own = condensed_code(model.qp, method.form, method)
        code, stack = code + own[0], own[1]
    elif isinstance(method.form, DenseForm):
        code += _dense_code(method, method.form)
        code += sum(size for part, size in _DENSE_PARTS.items() if values["shape"][part])
    else:
        code += 4600 + 900 * stopping.retunes + 600 * (qp.matrices_vary or stopping.retunes)
        code += 10_500 * bool(stopping.polish_steps)
    return tables + code, structs, stack


def _dense_code(method: Method, form: DenseForm) -> int:
    if not method.finishes:  # Its kernels are copied and unrolled.
        return 4600 + 70 * min(form.iterated, 64)
    code = 10_550 if method.compact else 11_300 + _CHECK_CODE
    code += 2800 * (form.pull is not None) + 3360 * method.stopping.recentres
    return code + 9200 * bool(method.stopping.polish_steps)


def _stagewise_code(form: StagewiseForm, compact: bool) -> int:
    stages, layout = form.stages, Layout(form, compact)
    code = (
        6400 + 2200 * form.can_conflict + 1500 * layout.has_linear_prices + 500 * bool(stages.H.slopes.size)
    )
    if layout.unrolls_stage:
        work = stage_work(layout)
        code += 9 * work.future + 14 * work.elimination + 14 * work.sweep + 50 * work.extended
    elif not compact:
        code += 3500 + 18 * stages.states**2 + 250 * stages.size
    return code + (1900 * stages.rows if layout.unrolls_rows else 4000)
