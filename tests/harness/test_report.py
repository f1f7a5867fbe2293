import re
from dataclasses import replace

import pytest
from small_solver import scripted_folder, small_folder, small_model

import warmqp as wq
from warmqp.harness.report import page


def test_the_page_is_whole_and_self_contained(tmp_path):
    folder = small_folder(tmp_path)
    report = wq.validate(folder, samples=40)
    board = replace(report, target="serial:<script>$x_$")
    text = wq.write_report(folder, [report, board]).read_text()
    sources = re.findall(r'(?:src|href)="([^"]*)', text)
    assert len(sources) == 4 and all(source.startswith("data:image/svg+xml;") for source in sources)
    assert "<script" not in text
    for words in ("serial:&lt;script&gt;", report.fingerprint, "at most 10.9%", "(chosen)", "50 were solved"):
        assert words in text
    assert "Its horizon is 5 steps" in text and "<code>Qf</code></td><td>states" in text
    assert "<td>u[0]</td><td>-1</td><td>1</td>" in text


def test_failures_and_a_loop_that_goes_infeasible_are_shown(tmp_path):
    folder = scripted_folder(tmp_path, "result->u[0] = 1; if (params->x0[0] > 0.5f) return CTL_INFEASIBLE;")
    text = wq.write_report(folder, wq.validate(folder, samples=10)).read_text()
    for words in ("FAILED", "error above twice tol", "reached states where the problem is infeasible"):
        assert words in text


def test_a_page_needs_no_curves_and_no_feasible_instance(tmp_path):
    model = replace(small_model(), record=replace(small_model().record, curves=()))
    folder = wq.generate(model, tmp_path)
    text = wq.write_report(folder, wq.validate(folder, data={"x0": [[2, 0]]})).read_text()
    assert ("There is no curve" in text, "Closed loop" in text, "None" in text) == (True, False, False)


def test_only_its_own_page_is_replaced(tmp_path, monkeypatch):
    folder = small_folder(tmp_path)
    report, pages = wq.validate(folder, samples=1), (f"<p>{k}</p>\n" for k in range(9))
    monkeypatch.setattr(page, "_page", lambda *_: next(pages))
    first = wq.write_report(folder, report)
    first.write_bytes(first.read_bytes().replace(b"\n", b"\r\n"))
    assert wq.write_report(folder, report) == first == folder / "report.html"
    for mine in (first.read_text().replace("<p>1", "<p>Signed off"), ""):
        first.write_text(mine)
        with pytest.warns(wq.WarmQPWarning, match="is yours"):
            assert wq.write_report(folder, report).name == "report-2.html"
        assert first.read_text() == mine
    with pytest.raises(wq.WarmQPError, match="another solver"):
        wq.write_report(folder, replace(report, fingerprint="0" * 16))
    with pytest.raises(wq.WarmQPError, match="needs what"):
        wq.write_report(folder, [])
