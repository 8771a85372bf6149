"""Writes tab-separated tables."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from pumper.data.text import write_text

Cell = str | float | None


def write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[Cell]]) -> None:
    """Write tab-separated values. None is an empty cell."""
    write_text(path, ("\t".join(map(_cell, row)) + "\n" for row in chain([header], rows)))


def _cell(value: Cell) -> str:
    """Keep a user's text in its cell, and keep a spreadsheet from running it as a formula."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = " ".join(value.split())
    return "'" + text if text.startswith(("=", "+", "-", "@", '"')) else text
