"""A missing entry never shortens a table, and a line break in quotes never lengthens one."""

import csv
import itertools

import openpyxl
import pytest

import warmqp as wq
from warmqp.files.data_file import read_reference
from warmqp.files.need import ANY, Need

LAYOUTS = {
    "row": lambda a, b: [[a, b]],
    "headed row": lambda a, b: [["position", "speed"], [a, b]],
    "titled row": lambda a, b: [["Limits"], [], ["position", "speed"], ["m", "m/s"], [a, b]],
    "labelled row": lambda a, b: [["", "position", "speed"], ["max", a, b]],
    "indexed row": lambda a, b: [["", "position", "speed"], [0, a, b]],
    "column": lambda a, b: [[a], [b]],
    "headed column": lambda a, b: [["max"], [a], [b]],
    "labelled column": lambda a, b: [["position", a], ["speed", b]],
    "headed labels": lambda a, b: [["state", "max"], ["position", a], ["speed", b]],
    "indexed column": lambda a, b: [["", "max"], [0, a], [1, b]],
}


def saved(folder, rows, delimiter):
    if delimiter:
        with (folder / "t.csv").open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream, delimiter=delimiter).writerows(rows)
        return "t.csv"
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(folder / "t.xlsx")
    return "t.xlsx"


def read(folder, text, part="", need=ANY):
    (folder / "t.csv").write_bytes(text.encode())
    return read_reference(f"t.csv{part}", folder, "", need).tolist()


@pytest.mark.parametrize("delimiter", [",", ";", "\t", None])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_of_two_bounds_is_never_lost(tmp_path, layout, delimiter):
    whole = saved(tmp_path, LAYOUTS[layout](2.5, 0.8), delimiter)
    assert read_reference(whole, tmp_path, "").ravel().tolist() == [2.5, 0.8]
    for blank, step in itertools.product(["", "-", "\u2014", "n/a", "free"], (1, -1)):
        if (delimiter, blank, step) == (None, "", -1) and layout in ("row", "column", "headed column"):
            continue  # The workbook has no trace of that cell.
        file = saved(tmp_path, LAYOUTS[layout](*[blank, 0.8][::step]), delimiter)
        for need in (ANY, Need("vector", 2)):
            with pytest.raises(wq.WarmQPError):
                pytest.fail(f"{blank!r} {step} gave {read_reference(file, tmp_path, '', need)}")


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n,0.5\n,1.5\n",
        "a,b,c\n1.5,2,\n3,4,\n",
        "-,0.5\n-,1.5\n",
        "-,-\n0.5,1.5\n",
        "state,a,b\nx1,,\nx2,0.5,1.5\n",
        "x,2.5\ny,\nz,0.5\nw,1.5\n",
        '0\n""\n0.5\n',
        "max\n\n0.5\n",
        "p,v\nabout 2.5,0.5\n",
        "state,max\np,about 2.5\nv,0.5\n",
        "position;speed\n0.5\n",
        ",speed\n2,0.5\n",
    ],
)
def test_nor_is_a_row_or_a_column(tmp_path, text):
    with pytest.raises(wq.WarmQPError, match="empty"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    ["0.5\n\n", "# max\n0.5", "Run 7\n\nSpeed, m/s\n0.5", "max\n0,5", ",max\n0,0.5"],
)
def test_one_number_alone_still_stands_for_all(tmp_path, text):
    assert read(tmp_path, text, need=Need("vector", 3)) == [[0.5]]


def test_a_word_that_may_stand_for_an_entry_is_pointed_out(tmp_path):
    with pytest.warns(wq.WarmQPWarning, match="after 'open'. It stands for all 2"):
        assert read(tmp_path, "p,v\nopen,0.5\n", need=Need("vector", 2)) == [[0.5]]


def test_a_gap_does_no_harm_where_there_is_one_entry(tmp_path):
    assert read(tmp_path, "0.5,\n", need=Need("vector", 1, schedule=4)) == [[0.5]]
    with pytest.raises(wq.WarmQPError, match="would stand for every entry"):
        read(tmp_path, ",,,0.5\n", need=Need("vector", 1, schedule=4))


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", None])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_quoted_cell_may_have_line_breaks(tmp_path, delimiter, newline):
    notes = ["start\nsecond line", 'a "b"\n\n# c\n', "7,7,7\n8,8,8", "\nx"]
    rows = [["note\n(free)", "position\n[m]", "top\nspeed"], *([note, "1.25", "-0.5"] for note in notes)]
    rows = [[cell.replace("\n", newline) for cell in row] for row in rows]
    for step in (1, -1):
        file = saved(tmp_path, [row[::step] for row in rows], delimiter)
        assert read_reference(f"{file}:position,top speed", tmp_path, "").tolist() == 4 * [[1.25, -0.5]]


@pytest.mark.parametrize("notes", [('"', '"'), ('say "go', 'stop"'), ('"open', "shut"), ('5"', '6"')])
def test_a_stray_quote_swallows_no_row(tmp_path, notes):
    assert read(tmp_path, '# "a\nt,p,note\n0,1.5,{}\n1,2.5,{}\n'.format(*notes), ":p") == [[1.5], [2.5]]


def test_errors_count_every_line(tmp_path):
    with pytest.raises(wq.WarmQPError, match="line 5, column 1"):
        read(tmp_path, '"p\n[m]",note\n1.5,"a\nb"\nNaN,c\n', ":p")
