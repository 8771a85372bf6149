"""Tells an alignment's format by its first telling line."""

import itertools
import re
from collections.abc import Iterator
from enum import Enum, auto

from pumper.data.formats import nexus, phylip
from pumper.data.formats.entries import FormatError, excerpt

MOST_TITLE_LINES = 20
CLUSTAL = re.compile(r"clustal\b|clustal[wxo]|(?:muscle|probcons|msaprobs|kalign)\b.*alignment", re.I)
BARE_SEQUENCE = re.compile(r"[ACGTUNacgtun?-]{8,}|[A-Z?-]{30,}|\S++\s++(?=.*[ACGTacgt])[ACGTUNacgtun?-]{30,}")


class Format(Enum):
    FASTA = auto()
    PHYLIP = auto()
    NEXUS = auto()
    CLUSTAL = auto()


def recognise(filled: Iterator[tuple[int, str]]) -> tuple[Format, int, str] | None:
    """Take numbered, non-blank lines up to the first that is no title. Return the format, and that line.

    Without any line, return None.
    """
    titles: list[tuple[int, str]] = []
    for number, line in itertools.islice(filled, MOST_TITLE_LINES + 1):
        if line[0] == ">":
            return Format.FASTA, number, line
        if phylip.HEADER.match(line):
            return Format.PHYLIP, number, line
        if nexus.START.match(line):
            return Format.NEXUS, number, line
        if titles and CLUSTAL.match(titles[-1][1]) and not CLUSTAL.match(line):
            return Format.CLUSTAL, number, line
        titles.append((number, line[:1000]))
        if BARE_SEQUENCE.fullmatch(line):
            break
    if not titles:
        return None
    number, line = titles[0]
    raise FormatError(
        number,
        f"{excerpt(line)} does not begin FASTA ('>name'), PHYLIP (the numbers of taxa and sites), NEXUS or Clustal. "
        "Save the file in one of these formats.",
    )
