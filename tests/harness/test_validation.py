import json
import re
from dataclasses import replace

import numpy as np
import pytest
from small_solver import BOX, small_folder, small_model, states, tamper
from solvers import CART, double_integrator, regulator
from tools import replace_in

import warmqp as wq
from warmqp.harness.validation import validate as validation
from warmqp.harness.validation.comparison import compare
from warmqp.harness.validation.instances import draw_instances, validation_stream
from warmqp.problem import oracle
from warmqp.problem.family import qp_of
from warmqp.problem.oracle import solve_exactly
from warmqp.search.samples import SELECTION, TRAINING, open_samples
from warmqp.solver.result import INFEASIBLE, SOLVED


@pytest.fixture
def folder(tmp_path):
    return small_folder(tmp_path)


def edit(folder, change, file="ctl.c"):
    path = folder / "src" / file
    before = path.read_text()
    assert change(before) != before
    path.write_bytes(change(before).encode())


def scale_table(folder, table, factor, count=0):
    def scaled(found):
        numbers = re.sub(r"[\d.e+-]+(?=f)", lambda n: repr(factor * float(n[0])), found[2], count=count)
        return found[1] + numbers

    edit(folder, lambda text: re.sub(rf"(ctl_table_{table}\[\d+\] = )([^}}]*)", scaled, text))


def test_a_good_solver_passes_with_its_figures(folder):
    report = wq.validate(folder, samples=300)
    assert report.passed, str(report)
    assert (report.feasible, report.within_tol, report.solved, report.required) == (300, 1, 1, 0.999)
    assert 0 < report.reference_error < 1e-4
    assert (report.instructions, report.cycles, report.flash) == (None, None, None)
    assert report.seconds.mean <= report.seconds.worst
    assert f"CTL_MAX_MULTIPLY_ADDS {report.max_multiply_adds}\n" in (folder / "src/ctl.h").read_text()
    assert report.certificate.bound == pytest.approx(1 - 0.01 ** (1 / 300))
    facts = json.loads(json.dumps(report.as_dict(), allow_nan=False))
    assert (facts["passed"], facts["check"], facts["certificate"]["misses"]) == (True, "derived", 0)
    assert "uniform in the parameters' boxes" in str(report)
    assert "Instructions" not in str(report)


@pytest.mark.emulator
def test_an_emulator_reports_instructions_and_memory(folder):
    report = wq.validate(folder, "cortex-m4f", samples=40)
    assert report.passed, str(report)
    assert (report.cycles, report.seconds) == (None, None)
    assert 100 < report.instructions.mean <= report.instructions.worst
    assert 0 < report.stack <= report.stack_bound
    assert report.flash > 1000


def test_every_table_that_changes_is_named_even_if_the_answers_stay_right(folder):
    source = (folder / "src/ctl.c").read_text()
    tables = re.findall(r"ctl_real ctl_table_(\w+)\[\d+\] = \{\s*-?(?!0\.0f)\d", source)
    assert len(tables) > 5
    for table in tables:
        scale_table(folder, table, 1 - 3e-7, count=1)
    report = wq.validate(folder, samples=50)
    assert list(report.failures) == ["source"]
    assert re.findall(r"the table ctl_table_(\w+) in src/ctl.c", str(report)) == tables


def test_layout_and_comments_may_change_but_not_code(folder):
    edit(folder, lambda text: "\ufeff// Ours\n" + text.replace(", ", " ,\n\t").replace("\n", "\r\n"))
    assert wq.validate(folder, samples=20).passed
    edit(folder, lambda text: text + "#define CTL_MINE 1\n", "ctl_config.h")
    assert "generated: src/ctl_config.h." in wq.validate(folder, samples=20).failures["source"]


@pytest.mark.parametrize(
    ("table", "factor", "check"),
    [("a0", 1.05, "wrong_solved"), ("limits", 0.9, "reference"), ("box", 0.5, "reference")],
)
def test_the_answers_alone_show_a_corrupted_table(folder, table, factor, check):
    scale_table(folder, table, factor)
    assert check in wq.validate(folder, samples=200).failures


def test_the_finish_hides_a_corrupted_warm_start_but_its_steps_do_not(folder):
    scale_table(folder, "start", 300)
    report = wq.validate(folder, samples=200)
    assert report.solved_within_tol == 1
    assert list(report.failures) == ["source", "warm_start"]


def test_without_a_finish_the_target_is_lower_and_the_steps_must_match(tmp_path):
    family = double_integrator(5 * BOX, R=0.1, x_max=None)
    model = wq.train(family, iterations=20, hidden=(), finish=False, form="dense", progress=False)
    folder = wq.generate(model, tmp_path, name="ctl", dtype="float64")
    report = wq.validate(folder, samples=200)
    assert (report.passed, report.required) == (True, 0.995)
    assert report.reference_error < 1e-10
    tamper(folder, "result->u[0] *= 0.9999;")
    assert list(wq.validate(folder, samples=200).failures) == ["source", "reference"]


@pytest.mark.parametrize(
    ("statements", "checks"),
    [
        ("if (params->x0[0] > 0.19f) { result->u[4] = NAN; status = CTL_INACCURATE; }", {"outputs", "share"}),
        ("if (result->u[0] == 1.0f) { result->u[0] = 1.000001f; }", {"outputs"}),
        (
            "if (params->x0[0] > 0.19f) { status = CTL_INFEASIBLE; }",
            {"false_infeasible", "reference", "share"},
        ),
        ("if (params->x0[0] > 0.188f) { status = CTL_INACCURATE; }", {"share"}),
        ("result->u[0] *= 0.9985f;", {"share"}),
    ],
)
def test_each_fault_fails_its_own_check(folder, statements, checks):
    tamper(folder, statements)
    report = wq.validate(folder, samples=400)
    assert report.failures.keys() - {"source"} == checks
    assert all(reason in str(report) for reason in report.failures.values())
    json.dumps(report.as_dict(), allow_nan=False)


def test_infeasible_instances_are_counted_apart_and_must_not_be_solved(tmp_path):
    # The default cap is set by feasible instances, and may leave no time for a proof.
    folder = wq.generate(small_model().with_cap(10**6), tmp_path, name="ctl")
    data = {"x0": np.vstack([states(30), [[2, 0], [3, 1]]])}
    report = wq.validate(folder, data=data)
    assert (report.passed, report.feasible, report.infeasible, report.infeasible_detected) == (True, 30, 2, 2)
    assert report.certificate.instances == 30
    assert "No instance has an optimum" in str(wq.validate(folder, data={"x0": [[2, 0]]}))
    tamper(folder, "status = CTL_SOLVED;")
    assert "2 of 32" in wq.validate(folder, data=data).failures["false_solved"]


def test_an_instance_that_is_infeasible_by_less_than_tol_may_be_solved():
    # Full braking moves the first position back by 0.005, and the wall is at 0.5.
    theta = np.array([[0.505 - 1e-6, 0], [0.5052, 0], [0.51, 0]])
    answers = small_model().answers(theta)
    assert answers.status.tolist() == [SOLVED, INFEASIBLE, INFEASIBLE]
    answers.status[:], answers.outputs[:] = SOLVED, answers.outputs[0]
    found = compare(small_model(), "float32", theta, answers, solve_exactly(small_model().qp, theta))
    assert found.borderline.tolist() == [False, True, False]


def test_undecided_instances_are_counted_apart_and_weaken_the_certificate(folder, monkeypatch):
    def undecided(*arguments):
        found = compare(*arguments)
        found.verdict[:3] = oracle.UNKNOWN
        return found

    monkeypatch.setattr(validation, "compare", undecided)
    report = wq.validate(folder, samples=50)
    assert (report.passed, report.feasible, report.undecided, report.certificate.misses) == (True, 47, 3, 3)


def test_any_optimum_will_do_where_there_are_many_and_limits_may_move(tmp_path):
    def qp(total):
        return None, np.ones(2), [[1, 1], [1, 0], [0, 1]], [total[0], 0, 0], [np.inf, total[0] / 1.3, 2]

    family = wq.Family(qp, parameters={"total": wq.Box([0.5], [1.5])})
    model = wq.train(family, iterations=2, hidden=(), finish=True, progress=False)
    folder = wq.generate(model, tmp_path, name="ctl")
    tamper(folder, "result->x[0] = params->total[0] / 1.3f; result->x[1] = params->total[0] - result->x[0];")
    report = wq.validate(folder, samples=30)
    assert list(report.failures) == ["source"]
    assert "tol bounds the KKT residuals" in str(report)
    edit(folder, lambda text: text.replace("- result->x[0];", "- result->x[0] + 0.1f;"))
    assert "wrong_solved" in wq.validate(folder, samples=30).failures
    assert wq.write_report(folder, report).read_text().count("<h2>") == 7


def test_instances_are_fresh_and_never_repeat():
    model = small_model()
    drawn = draw_instances(model, 500, validation_stream(0), None).theta
    assert np.array_equal(drawn, draw_instances(model, 500, validation_stream(0), None).theta)
    for purpose in (TRAINING, SELECTION):
        assert not np.isin(drawn, open_samples(model.qp, None, 0).draw(purpose, 5000)).any()
    logged = replace(model, held_out=states(20), record=replace(model.record, source="logged"))
    for instances in (
        draw_instances(logged, 500, validation_stream(0), None),
        draw_instances(model, 500, validation_stream(0), {"x0": np.tile(states(20), (3, 1))}),
    ):
        assert sorted(instances.theta.tolist()) == sorted(states(20).tolist())
        assert instances.logged
    assert len(draw_instances(logged, 5, validation_stream(0), None).theta) == 5


def test_parameters_that_the_data_lack_are_drawn_and_named():
    model = replace(small_model(), qp=qp_of(regulator(*CART, 2, u_max=wq.Box(1, 2))))
    instances = draw_instances(model, 9, validation_stream(0), {"x0": states(9)})
    assert len(set(instances.theta[:, 2])) == 9
    assert "u_max uniform" in instances.distribution


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"samples": 0}, "at least 1"),
        ({"samples": {"x0": [[0, 0]]}}, "data="),
        ({"samples": 10**12}, "over the limit"),
        ({"seed": -1}, "seed"),
        ({"confidence": 99}, "such as 0.99"),
        ({"clock": 168}, "168 MHz is 168e6"),
        ({"clock": "fast"}, "clock rate must be"),
        ({"clock": np.nan}, "clock rate must be"),
        ({"clock": 168e6}, "target cortex-m4f"),
        ({"data": np.zeros((3, 2))}, "by name"),
        ({"data": {"x": [[0, 0]]}}, "no parameter"),
        ({"data": {"x0": [[0, np.nan]]}}, "NaN"),
        ({"data": {"x0": np.zeros((0, 2))}}, "no rows"),
    ],
)
def test_bad_options_are_named(folder, options, words):
    with pytest.raises(wq.WarmQPError, match=words):
        wq.validate(folder, **options)


def test_a_fault_only_at_the_corners_fails_it_but_is_no_miss_of_the_certificate(folder):
    end = "ctl_write_outputs(work, result);"
    replace_in(folder / "src/ctl.c", end, "if (params->x0[0] == 0.2f) { status = CTL_INFEASIBLE; } " + end)
    report = wq.validate(folder, samples=100)
    assert "2 of" in report.failures["false_infeasible"] and "corners" in report.failures["false_infeasible"]
    assert report.probes > 4 and (report.certificate.instances, report.certificate.misses) == (100, 0)
