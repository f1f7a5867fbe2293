"""A random table, written in any dialect, gives back its numbers or a refusal, and never other numbers."""

import random
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
import pytest

import warmqp as wq
from warmqp.files.data_file import read_reference
from warmqp.files.need import ANY, Need

NAMES = ["time", "p", "v", "x1", "x2", "theta", "Force", "u_ref", "x(1,2)"]
TITLES = ["Run 7", "Plant model", "Results (rev. 3), linearised", "# saved 2024-05-01", "% gains", "A ="]
FORMATS = ["{!r}", "{:g}", "{:.1f}", "{:.2f}", "{:.3f}", "{:.2E}", "{:.18e}", "{:.0f}"]
LAYOUTS = ["plain", "header", "units", "comment", "numbered", "index", "numbered index", "labels", "dates"]


@dataclass
class Written:
    content: bytes
    values: np.ndarray
    names: list[str]


def write_table(rng, spoil=None):
    """`spoil` changes the cells of one row."""
    delimiter = rng.choice([",", ",", ", ", ";", "\t", " ", "   ", "|"])
    quote = '"' if rng.random() < 0.15 else ""
    mark = rng.choice(".,") if "," not in delimiter or quote else "."
    layout, form, scale = rng.choice(LAYOUTS), rng.choice(FORMATS), rng.choice([0.01, 1, 3, 100, 3000])
    height, width = rng.choice([3, 4, 9] if spoil else [1, 2, 2, 3, 4, 9]), rng.choice([1, 2, 2, 3, 5])

    def number():
        return form.format(rng.choice([0.0, 1.0, rng.gauss(0, scale), rng.gauss(0, scale)]))

    texts = [[number() for _ in range(width)] for _ in range(height)]
    rows = [[text.replace(".", mark) for text in row] for row in texts]
    if spoil:
        spoil(rows[rng.randrange(1, height)], rng)
    names = rng.sample(NAMES, width)
    above = [] if layout == "plain" else [list(names)]
    if "numbered" in layout:
        above = [[str(k) for k in range(width)]]
    if layout == "units":
        above.append([rng.choice(["m", "1/s", "[N]", "-", "m/s^2"]) for _ in names])
    if layout in ("index", "numbered index", "labels", "dates"):
        label = {"labels": "y{}", "dates": "2024-05-1{}"}.get(layout, "{}")
        rows = [[label.format(k), *row] for k, row in enumerate(rows)]
        above[0].insert(0, "" if "index" in layout else "Row")
    lines = [delimiter.join(f"{quote}{cell}{quote}" for cell in row) for row in above + rows]
    if layout == "comment":
        lines[0] = f"# {lines[0]}"
    if rng.random() < 0.2:
        lines = [rng.choice(TITLES), "", *lines]
    if rng.random() < 0.1:
        lines = [line + delimiter for line in lines]
    newline, encoding = rng.choice(["\n", "\r\n"]), rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    has_names = layout != "plain" and "numbered" not in layout
    values = np.array([[float(text) for text in row] for row in texts])
    return Written((newline.join(lines) + newline).encode(encoding), values, names if has_names else [])


def outcome(folder, table, part="", need=ANY, columns=slice(None)):
    (folder / "t.csv").write_bytes(table.content)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = read_reference(f"t.csv{part}", folder, "", need)
        except wq.WarmQPError:
            return "refused"
    if np.array_equal(found, table.values[:, columns]):
        return "read"
    assert caught, table
    return "warned"


def tables(rng, spoil=None, *, named=False):
    written = (write_table(rng, spoil) for _ in count())
    return islice((table for table in written if table.names or not named), 600)


@pytest.mark.parametrize("seed", range(2))
def test_with_the_needed_shape(tmp_path, seed):
    written = tables(random.Random(seed))
    counts = Counter(outcome(tmp_path, table, need=Need("matrix", *table.values.shape)) for table in written)
    assert counts["read"] > 560 and not counts["warned"]


@pytest.mark.parametrize("seed", range(2))
def test_with_nothing_known(tmp_path, seed):
    counts = Counter(outcome(tmp_path, table) for table in tables(random.Random(seed)))
    # Whole numbers under the headings 0,1,2 are also a table of whole numbers.
    assert counts["read"] > 480 and counts["warned"] < 25


@pytest.mark.parametrize("seed", range(2))
def test_columns_picked_by_name(tmp_path, seed):
    rng, counts = random.Random(seed), Counter()
    for table in tables(rng, named=True):
        picked = rng.sample(range(len(table.names)), rng.randint(1, len(table.names)))
        part = ":" + ",".join(table.names[k] for k in picked)
        counts[outcome(tmp_path, table, part, columns=picked)] += 1
    assert counts["read"] > 560 and not counts["warned"]


def mistype(row, rng):
    row[rng.randrange(len(row))] = rng.choice(["#NV", "#WERT!", "#N/A", "NaN", "n.a.", "1.2.3", "5kg"])


def lose_a_cell(row, rng):
    # Among lines such as 1,5 a lone 7 is no fault: they may all be one column.
    if len(row) == 1 or (len(row) == 2 and all(cell.lstrip("-").isdigit() for cell in row)):
        mistype(row, rng)
    else:
        del row[rng.randrange(len(row))]


@pytest.mark.parametrize("spoil", [mistype, lose_a_cell])
def test_a_spoilt_row_is_refused(tmp_path, spoil):
    for table in tables(rng := random.Random(0), spoil):
        part = ":" + ",".join(table.names) if table.names and rng.random() < 0.5 else ""
        assert outcome(tmp_path, table, part) == "refused", table
