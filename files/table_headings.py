"""Finding where the data of a table start, and which column a heading names."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ..problem.errors import InputError
from .table_lines import SPACES, Line, Lines, cells, on_one_line, sample, without_brackets
from .table_numbers import is_label, is_number

_DATE_OR_TIME = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?(?!\d)|\d\d?([-/.])(\d\d?|[A-Za-z]{3})\2\d\d|\d\d?:\d\d:\d\d"
    r"|\d\d?\.? [A-Za-z]{3,9}\.? \d{4}"
)
_HEADING_WITH_DIGIT = re.compile(r"\(?1/[^\W\d]|\d+(st|nd|rd|th)(?![a-z])")
_UNIT = re.compile(r" ?(\[[^\[\]]*\]|\([^()]*\))$")
_OPEN_BRACKET = re.compile(r"[\[{(]\s*[-+.]*\d[^\]})]*$")
_ASSIGNMENT = re.compile(r"\s*\w+\s*[=:](.+)")
_NOTES = re.compile(r"(note|comment|remark|event|label|description)s?", re.IGNORECASE)
_MOST_TITLES = 1000
_LONGEST_HEADER = 1 << 20


@dataclass(frozen=True)
class Table:
    """A text cut at one delimiter. `rows` are the data, and `above` the titles and headers over them.

    `comments` are those over the data. `width` is the most cells that one of the first rows has.
    """

    source: str
    delimiter: str
    above: list[Line]
    comments: list[Line]
    rows: list[Line]
    width: int
    empty_cells: list[int]

    def headings(self, line: Line) -> list[str]:
        return _headings(line.text, self.delimiter, self.width)

    def headers(self) -> list[Line]:
        """The lines with one heading for each column. Names and units make two.

        A title may have as many cells by chance. An empty line under it, or its punctuation, gives it away.
        """
        lines = [line for line in self.above if len(self.headings(line)) == self.width]
        for k in range(len(lines) - 1, 0, -1):
            upper, lower = lines[k - 1 : k + 1]
            if not self.touches(upper, lower) or self.is_prose(upper) > self.is_prose(lower):
                return lines[k:]
        return lines

    def header_over_rows(self) -> Line | None:
        """A header, or a comment with one heading for each column, right above the first row."""
        for line in self.headers()[-1:] + self.comments[-1:]:
            top = next((other for other in self.above if other.number > line.number), self.rows[0])
            if len(self.headings(line)) == self.width and self.touches(line, top):
                return line
        return None

    def touches(self, upper: Line, lower: Line) -> bool:
        """Whether two lines are no further apart than rows are, which some programs space doubly."""
        spacing = min((b.number - a.last for a, b in pairwise(self.rows[:3])), default=1)
        return lower.number - upper.last <= spacing

    def is_prose(self, line: Line) -> bool:
        """Whether a line has a space after its commas, and the rows have not."""
        return ", " in without_brackets(line.text[:1000]) and ", " not in self.rows[0].text


def names_a_row(cell: str) -> bool:
    return bool(cell) and (is_label(cell) or _DATE_OR_TIME.match(cell) is not None)


def is_notes(heading: str) -> bool:
    return _NOTES.fullmatch(heading) is not None


def find_table(lines: Lines, delimiter: str) -> Table:
    """Take titles and headers off the top. A line that may be mistyped data stays, to be refused."""
    start = _first_row(lines.content, delimiter)
    if start is None:
        raise InputError(f"{lines.source} has no rows of numbers. Check that it is the right file.")
    above, rows = lines.content[:start], lines.content[start:]
    width = max(len(cells(line.text, delimiter)) for line in sample(rows))
    comments = [
        Line(number, text.lstrip("#%/ ")) for number, text in lines.comments if number < rows[0].number
    ]
    table = Table(lines.source, delimiter, above, comments[-_MOST_TITLES:], rows, width, lines.empty_cells)
    if above and _may_be_data(above[-1], table):
        raise InputError(
            f"{lines.source}, line {above[-1].number} may be a title or the first row: "
            f"{above[-1].text[:40]!r}. Put # before a title, and give every row the same cells."
        )
    heading = max(above[-1:] + table.comments[-1:], default=Line(0, ""))
    heads_several = re.search(r"\w,\w", without_brackets(heading.text[:1000]))
    if width == 1 and heads_several and "," in rows[0].text + rows[-1].text:
        raise InputError(
            f"{lines.source} has rows that do not line up with the header on line {heading.number}. "
            "Give every row the same cells."
        )
    return table


def _first_row(content: list[Line], delimiter: str) -> int | None:
    last = cells(content[-1].text, delimiter) if content else [""]
    width, labelled = len(last), not is_number(last[0])
    start, after_header, is_preamble = None, False, True
    for k, line in enumerate(content[:_MOST_TITLES]):
        headings = _headings(line.text, delimiter, width)
        if all(is_label(name) or _HEADING_WITH_DIGIT.match(name) for name in headings):
            if len(headings) >= width and is_preamble:
                # Settings such as `Sample time,0.1` are known for what they are once a header follows.
                start, after_header = None, True
            continue
        row = cells(line.text, delimiter)
        if not names_a_row(row[0]):
            return k if start is None else start
        if labelled:
            is_title = len(row) < width and not is_number(row[-1]) and not after_header
            is_preamble &= (len(row) < width or k == 0) and not after_header
        else:
            stands_apart = k == 0 and delimiter == SPACES and content[1].number > line.last + 1
            is_title = stands_apart or (len(row) != width and not (after_header and is_number(row[-1])))
        if start is None and not (is_title and is_label(row[0])):
            start = k
        if start is not None and not is_preamble:
            break
    return start


def _may_be_data(title: Line, table: Table) -> bool:
    """Whether numbers would be lost with this line, as they would with `B = [0.005;`."""
    if _OPEN_BRACKET.search(title.text[:200]):
        return True
    assigned = _ASSIGNMENT.match(title.text)
    if assigned and title.number + 1 == table.rows[0].number:
        row = cells(assigned[1], table.delimiter)
        return len(row) == table.width and all(map(is_number, row))
    if table.width == 1 and re.fullmatch(r"\s*\w+ [-+]?\d+[.,]\d+", title.text):
        return table.touches(title, table.rows[0])
    ends_in_cell = re.search(r"[,;|\t] ?[-+.\d]+$", without_brackets(title.text[-200:]))
    return table.width == 1 and ends_in_cell is not None


def _headings(text: str, delimiter: str, width: int) -> list[str]:
    """The headings in a line: `width` of them, if it can be cut so."""
    if len(text) > _LONGEST_HEADER or not re.search(r"[^-+.,;|\s\deE]", text):
        return cells(text, delimiter)
    cuts = list(_cuts(on_one_line(text), delimiter))
    return next((cut for cut in cuts if len(cut) == width), cuts[0])


def _cuts(text: str, delimiter: str) -> Iterator[list[str]]:
    """People part headings more freely than numbers, and put delimiters inside units and indices."""
    body = text.rstrip(",;| \t").lstrip(" ")
    outside = without_brackets(body)

    def at(pattern: str) -> list[str]:
        edges = [(0, 0), *(match.span() for match in re.finditer(pattern, outside)), (len(body), 0)]
        return [body[start:end].strip().strip("\"'").strip() for (_, start), (end, _) in pairwise(edges)]

    if delimiter != SPACES:
        own = at(re.escape(delimiter))
        yield own
        yield own + [""] * text[len(body) :].count(delimiter)
        return
    words: list[str] = []
    for word in at(r"\s+"):
        if words and word.startswith(("[", "(")) and not words[-1].startswith(("[", "(")):
            words[-1] += f" {word}"
        else:
            words.append(word)
    mark = next((mark for mark in "\t;|," if mark in outside), None)
    if mark and (mark == "\t" or all(map(is_label, at(re.escape(mark))))):
        yield at(re.escape(mark))
    else:
        yield words
        yield at(r"\s{2,}")


def find_columns(table: Table, names: Sequence[str], has_index: bool) -> tuple[Line, list[str], list[int]]:
    """The header that has these names, its headings, and the column of each name.

    `has_index` says that the first column has no heading, so that a header is one cell short.
    """
    headers = [(line, table.headings(line)) for line in table.above]
    if has_index:
        short = [(line, _headings(line.text, table.delimiter, table.width - 1)) for line in table.above]
        headers += [(line, ["", *headings]) for line, headings in short]
    commented = [(line, table.headings(line)) for line in table.comments]
    groups = (
        [header for header in headers if len(header[1]) == table.width],
        [header for header in commented if len(header[1]) == table.width],
        [header for header in headers + commented if len(header[1]) > table.width],
    )
    for group in groups:
        found = [
            (line, headings, [_column(headings, name, table.source) for name in names])
            for line, headings in group
            if all(_matches(headings, name) for name in names)
        ]
        if any(columns != found[0][2] for _, _, columns in found):
            raise InputError(
                f"{table.source} has {', '.join(names)} in different columns on lines "
                f"{' and '.join(str(line.number) for line, _, _ in found)}. Keep one header."
            )
        if found:
            return found[0]
    raise _no_column(table, names, [header for group in groups for header in group], headers + commented)


def _matches(headings: list[str], name: str) -> list[int]:
    """Case and units count only where two headings differ in nothing else."""
    for forms in (headings, [_UNIT.sub("", heading) for heading in headings]):
        found = [k for k, form in enumerate(forms) if form.casefold() == name.casefold()]
        if found:
            return [k for k in found if forms[k] == name] or found
    return []


def _column(headings: list[str], name: str, source: str) -> int:
    found = _matches(headings, name)
    if len(found) > 1:
        raise InputError(f"{source} has more than one column named {name!r}. {_listed(headings)}")
    return found[0]


def _listed(headings: list[str]) -> str:
    return f"Its headings are: {', '.join(headings)[:400]}."


def _no_column(
    table: Table,
    names: Sequence[str],
    fitting: list[tuple[Line, list[str]]],
    every: list[tuple[Line, list[str]]],
) -> InputError:
    for line, headings in every:
        if all(_matches(headings, name) for name in names):
            wide = next(row for row in table.rows if len(cells(row.text, table.delimiter)) == table.width)
            return InputError(
                f"{table.source}, line {wide.number} does not line up with the header: it has {table.width} "
                f"cells, and line {line.number} has {len(headings)}. Give each column one heading."
            )
    if not fitting:
        return InputError(
            f"{table.source} has no column named {names[0]!r}. It has no header row with {table.width} cells."
        )
    headings = max((headings for _, headings in fitting), key=lambda row: _count_found(row, names))
    missing = next(name for name in names if not _matches(headings, name))
    return InputError(f"{table.source} has no column named {missing!r}. {_listed(headings)}")


def _count_found(headings: list[str], names: Sequence[str]) -> int:
    return sum(bool(_matches(headings, name)) for name in names)
