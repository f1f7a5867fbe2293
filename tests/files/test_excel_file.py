"""A sheet of a workbook is read as the same table in text would be."""

import datetime
import zipfile

import openpyxl
import pytest
import xlsxwriter

import warmqp as wq
from warmqp.files import excel_file
from warmqp.files.data_file import read_reference

GAINS = [[1.234, 0.1], [-2.5e-7, 1250]]


def replace_in_sheet(path, old, new, member="xl/worksheets/sheet1.xml"):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = members[member].replace(b" />", b"/>").replace(b"<v></v>", b"<v/>")
    assert old in sheet
    members[member] = sheet.replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.fixture
def save(tmp_path):
    def saver(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return saver


@pytest.mark.parametrize(
    "rows",
    [
        GAINS,
        [["Gains, rev. 2"], [], ["a", "b\n[m]"], *GAINS],
        [[], *([None, None, *row] for row in GAINS)],
        [[None, 0, 1], *([k, *row] for k, row in enumerate(GAINS))],
        [["day", "a", "b"], *([datetime.date(2024, 1, 2), *row] for row in GAINS)],
        [[str(value) for value in row] for row in GAINS],
    ],
)
def test_the_only_sheet_with_numbers_is_read(save, rows):
    assert wq.read_array(save(Empty=[], About=[["Measured in May"]], Data=rows)).tolist() == GAINS


def test_sheets_headings_and_ranges_are_picked(save, tmp_path):
    path = save(A=GAINS, Log=[["t", "p", "note"], [0, 1.5, "start"], [1, 2.5]])
    assert read_reference("book.xlsx", tmp_path, "A").tolist() == GAINS
    assert wq.read_array(f"{path}:a").tolist() == GAINS
    assert wq.read_array(f"{path}:Log!p,t").tolist() == [[1.5, 0], [2.5, 1]]
    assert wq.read_array(f"{path}:Log!B2:B3").tolist() == [[1.5], [2.5]]
    for part in ("", ":B!p"):
        with pytest.raises(wq.WarmQPError, match="has the sheets: A, Log"):
            wq.read_array(f"{path}{part}")


def test_a_formula_gives_its_saved_value(save):
    path = save(A=[[1.5, "=A1*2"]])
    with pytest.raises(wq.WarmQPError, match="B1 is a formula with no saved value"):
        wq.read_array(path)
    replace_in_sheet(path, b"<v/>", b"<v>3</v>")
    assert wq.read_array(path).tolist() == [[1.5, 3]]


@pytest.mark.parametrize(("mode", "mark"), [("auto", b' fullCalcOnLoad="1"'), ("manual", b' calcOnSave="0"')])
def test_a_placeholder_is_not_taken_for_zero(tmp_path, mode, mark):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["plain", "given", "formula", "array", "rest"])
        sheet.write_row(1, 0, [0, 0, "=A2*2"])
        sheet.write_formula("B2", "=A2+1.5", value=1.5)
        sheet.write_array_formula("D2:E2", "{=0*A2:B2}")
    assert wq.read_array(f"{path}:plain,given").tolist() == [[0, 1.5]]
    for part, cell in (("", "C2"), (":array", "D2"), (":rest", "E2"), (":E2:E2", "E2")):
        with pytest.raises(wq.WarmQPError, match=f"{cell} is a formula with no saved value"):
            wq.read_array(f"{path}{part}")
    replace_in_sheet(path, mark, b"", "xl/workbook.xml")  # As a spreadsheet program saves it.
    assert wq.read_array(path).tolist() == [[0, 1.5, 0, 0, 0]]


def test_a_wrongly_stated_size_loses_no_cells(save):
    path = save(A=GAINS)
    replace_in_sheet(path, b'ref="A1:B2"', b'ref="A1:A1"')
    assert wq.read_array(path).tolist() == GAINS


@pytest.mark.parametrize(
    ("rows", "part", "message"),
    [
        ([[1, 2], ["#N/A", 3]], "", "line 2, column 1: '#N/A' is not a number"),
        ([[1, 2, 3], [4, None, 6]], "", "line 2, column 2: the cell is empty"),
        ([[0, 1], *GAINS], "", "row 1 may begin with data"),
        ([[1, 2], [3, 4]], ":A1:C2", "A1:C2 has cells that are not numbers"),
        ([], "", "no rows of numbers"),
    ],
)
def test_doubtful_sheets_are_refused(save, rows, part, message):
    with pytest.raises(wq.WarmQPError, match=message):
        wq.read_array(f"{save(A=rows)}{part}")


@pytest.mark.parametrize("limit", ["MAX_DATA_BYTES", "MAX_DATA_ENTRIES", "MAX_DATA_LINES"])
def test_the_limits_hold(save, monkeypatch, limit):
    monkeypatch.setattr(excel_file, limit, 1)
    with pytest.raises(wq.WarmQPError, match="over the limit"):
        wq.read_array(save(A=GAINS))
