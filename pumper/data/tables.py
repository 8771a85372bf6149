"""Reads tables as spreadsheets and people save them, and writes tab-separated ones."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from pumper.data.text import FilePath, iter_lines, unquote, write_text
from pumper.errors import InputError

Cell = str | float | None

MOST_LINES_ABOVE_HEADER = 50
TAB, COMMA, SEMICOLON, BAR, SPACES = "\t", ",", ";", "|", " "
DELIMITERS = (TAB, COMMA, SEMICOLON, BAR, SPACES)
RULE = re.compile(r"(?:[-=_*:|+ ]{3,}|```\w*)")
"""A line that only underlines or fences a table."""
COMMENT = re.compile(r"#(?!\d|N/A)")
"""A row may also begin with a number such as #12, or with a spreadsheet's mark of a missing value."""
TITLE_NOTE = re.compile(r"\(.*\)|\[.*\]")
"""A note in a column's title, such as its unit."""


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """The text under each wanted column that the table has, without the space around it."""


class Table(NamedTuple):
    columns: dict[str, str]
    """Each wanted column that the table has, and its title as written."""
    delimiter: str
    rows: Iterator[Row]


def read_table(path: FilePath, titles: Mapping[str, Iterable[str]], *, what: str = "table") -> Table:
    """Open a table of any size, whose rows are read as they are asked for.

    `titles` gives each wanted column with other titles that may stand for it. Titles match whatever their letter case,
    punctuation and notes in brackets. The header is the line near the top that holds most of them, with its cells
    parted by tabs, commas, semicolons, bars or spaces. Other columns, empty rows, `#` comments and repeats of the
    header are passed over. The caller checks that the columns it needs are there.

    Raises:
        InputError: If no line holds a wanted title, one stands twice, or a row has more cells than the header.
    """
    source = f"The {what} {path}"
    column_of = {_title_key(title): column for column, others in titles.items() for title in (column, *others)}
    lines = iter_lines(path, what=what)
    head = list(islice(lines, MOST_LINES_ABOVE_HEADER))
    found = _find_header(head, column_of)
    if found is None:
        raise InputError(f"{source} has no header. Put a line above the rows with titles among: {', '.join(titles)}.")
    index, delimiter, header = found
    places: dict[str, int] = {}
    for place, title in enumerate(header):
        column = column_of.get(key := _title_key(title))
        if column is None or (key != _title_key(column) and _title_key(column) in map(_title_key, header)):
            continue
        if places.setdefault(column, place) != place:
            raise InputError(
                f"{source}, line {index + 1}: both {header[places[column]]!r} and {title!r} may head the column "
                f"{column}. Rename or remove one."
            )
    records = _records(chain(head[index + 1 :], lines), delimiter, index + 2, source)
    columns = {column: header[place] for column, place in places.items()}
    return Table(columns, delimiter, _rows(records, header, places, source))


def _title_key(title: str) -> str:
    return re.sub(r"[\W_]+", "", TITLE_NOTE.sub("", title)).casefold()


def _find_header(head: list[str], column_of: dict[str, str]) -> tuple[int, str, list[str]] | None:
    """Return the index, delimiter and cells of the first line with most wanted titles."""
    best, most = None, 0
    for index, line in enumerate(head):
        for delimiter in DELIMITERS:
            cells = _line_cells(line, delimiter)
            known = len({column_of.get(_title_key(cell)) for cell in cells} - {None})
            # Any sentence parts at its spaces, so those count only where most of the words are titles.
            if known > most and (delimiter != SPACES or 2 * known > len(cells)):
                best, most = (index, delimiter, cells), known
    return best


def _line_cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([_trimmed(line, delimiter)], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [unquote(cell.strip()) for cell in cells]


def _trimmed(line: str, delimiter: str) -> str:
    return line.replace(TAB, SPACES).strip() if delimiter == SPACES else line


def _records(lines: Iterator[str], delimiter: str, first_line: int, source: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each record with the line on which it starts. A quoted cell may run over several lines."""
    reader = csv.reader(
        (_trimmed(line, delimiter) + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True
    )
    start = first_line
    try:
        for cells in reader:
            if reader.line_num + first_line - start > 1 and any(_swallows_rows(cell, delimiter) for cell in cells):
                raise csv.Error
            yield start, cells
            start = first_line + reader.line_num
    except csv.Error:
        raise InputError(f'{source}, line {start}: a quote (") is never closed. Close or remove it.') from None


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Tell a cell that a stray quote has opened from a note of several lines."""
    lines = cell.split("\n")
    return len(lines) > 1 and (not lines[-1] or (delimiter == TAB and any(TAB in line for line in lines)))


def _rows(
    records: Iterator[tuple[int, list[str]]], header: list[str], places: dict[str, int], source: str
) -> Iterator[Row]:
    for line, raw in records:
        cells = [cell.strip() for cell in raw]
        text = "".join(cells)
        if not text or COMMENT.match(text) or RULE.fullmatch(text) or cells == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"{source}, line {line}: the row has {len(cells)} cells, but the header has {len(header)}. "
                "Put quotes around a cell that holds the separator."
            )
        cells += [""] * (len(header) - len(cells))
        yield Row(line, {column: unquote(cells[place]) for column, place in places.items()})


def write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[Cell]]) -> None:
    """Write tab-separated values. None is an empty cell."""
    write_text(path, ("\t".join(map(_cell, row)) + "\n" for row in chain([header], rows)))


def _cell(value: Cell) -> str:
    """Keep a user's text in its cell, and keep a spreadsheet from running it as a formula."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = " ".join(value.split())
    return "'" + text if text.startswith(("=", "+", "-", "@", '"')) else text
