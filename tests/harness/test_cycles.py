"""Estimated cycles: against the examples in Arm's manual, and against QEMU's count of the same solves."""

import numpy as np
import pytest
from small_solver import scripted_folder, small_folder, states

import warmqp as wq
from warmqp.harness.targets import cycle_tracer
from warmqp.harness.targets.connection import firmware_of
from warmqp.harness.targets.cycle_tracer import CycleTracer
from warmqp.harness.targets.m4_timings import cycles


@pytest.mark.parametrize(
    ("code", "total"),
    [
        ("ldr r0, [r1]; ldr r1, [r2]", 3),
        ("ldr r0, [r1, r2]; str r0, [r3, #20]", 3),
        ("ldr r0, [r1, r2]; str r1, [r3, r2]", 3),
        ("ldr r0, [r1, r5]; ldr r1, [r2]; ldr r2, [r3, #4]", 4),
        ("ldr r0, [r1]; ldrb.w r1, [r0, #4]", 4),
        ("adds r0, #4; ldr r1, [r0]", 4),
        ("cmp r0, #4; ldrne r1, [r0]", 3),
        ("ldr r0, [r1]; ldrd r2, r3, [r4]", 5),
        ("push {r4, r5, lr}; vpush {d8-d10}; vldmia r0!, {s14-s15}", 4 + 7 + 3),
        ("vldr d7, [r0]; vldr s1, [r0]; vldr s2, [r0, #4]", 3 + 2 + 1),
        ("vmul.f32 s0, s1, s2; vadd.f32 s3, s4, s5", 2),
        ("vmul.f32 s0, s1, s2; vadd.f32 s3, s4, s0", 3),
        ("vmul.f32 s1, s1, s2; vadd.f32 s1, s10, s11", 2),
        ("vfma.f32 s0, s1, s2; vfms.f32 s0, s3, s4", 6),
        ("vfma.f32 s0, s1, s2; vfms.f32 s5, s0, s4", 7),
        ("vdivgt.f32 s0, s1, s2; vstr s0, [r0]", 14 + 3),
        ("vmov r0, r1, d0; vmov.f32 s0, s1; udiv r0, r1, r2; mls r0, r1, r2, r3", 2 + 1 + 12 + 1),
    ],
)
def test_the_timings_are_those_of_the_manual(code, total):
    texts = [text.replace(" ", "\t", 1) for text in code.split("; ")]
    assert sum(map(cycles, texts, [None, *texts])) == total


@pytest.mark.emulator
def test_the_trace_has_the_emulators_instructions_and_a_short_one_gives_a_near_estimate(
    tmp_path, monkeypatch
):
    params = states(40).astype(np.float32)
    with wq.connect(small_folder(tmp_path), "cortex-m4f") as solver:
        counted, tracer = solver.answers(params).instructions, CycleTracer(firmware_of(solver), "ctl")
    traces = [tracer.trace(row) for row in params]
    assert [traced.instructions for traced in traces] == counted.tolist()
    exact = np.array([traced.cycles for traced in traces])
    monkeypatch.setattr(cycle_tracer, "_TRACED_PER_SOLVE", counted.mean() / 4)
    estimated = tracer.estimate(params, counted, [])
    assert estimated[counted.argmax()] == exact[counted.argmax()]
    assert estimated == pytest.approx(exact, rel=0.05) and (estimated != exact).any()


@pytest.mark.emulator
def test_a_taken_branch_refills_the_pipeline(tmp_path):
    loop = r'int k = params->x0[0]; __asm__ volatile("1: subs %0, #1\n bne 1b" : "+l"(k) :: "cc");'
    with wq.connect(scripted_folder(tmp_path, loop), "cortex-m4f") as solver:
        tracer = CycleTracer(firmware_of(solver), "ctl")
    short, long = (tracer.trace(np.float32([turns, 0])) for turns in (5, 105))
    assert (long.instructions - short.instructions, long.cycles - short.cycles) == (200, 400)
    assert tracer.trace(np.float32([1e9, 0]), 1000).instructions == pytest.approx(1000, abs=2)
