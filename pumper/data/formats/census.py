"""Counts a file's taxa before it is parsed, so that one beyond the limits is refused without being held in memory.

Each census takes the pieces that `text.read_blocks` offers. It may count too few, which leaves the refusal to the
parser, and it ignores every fault but a limit. Lines are found with `bytes.find`, which runs at the speed of memory.
"""

import itertools
import re
from collections.abc import Iterable, Iterator

from pumper.data import limits
from pumper.data.formats import nexus, phylip
from pumper.data.formats.entries import FormatError, LimitError, check_dimensions, filled_lines
from pumper.data.formats.nexus_matrix import find_matrices
from pumper.data.formats.recognise import Format, recognise
from pumper.data.text import decode, lazy_lines

ROW_NAME = re.compile(rf"(?:\s|\[[^\[\]]*+\])*+({nexus.QUOTED}|[^\s\[]++)?".encode())
NOT_STRUCTURE = re.compile(rf"\[[^\[\]\n]*+\]|(?<=[(,)])(?:{nexus.QUOTED})")
MATRIX = re.compile(r"^[ \t]*+matrix\b", re.I | re.M)
HELD_BACK = 3 * limits.NAME_LENGTH


def alignment_census(pieces: Iterator[bytes]) -> None:
    """Raise LimitError if an alignment declares or holds too many taxa or sites."""
    first = next(pieces, b"")
    head = decode(first)
    try:
        if not (found := recognise(filled_lines(lazy_lines(head)))):
            return
        form, start, line = found
        data = head.split("\n", start - 1)[-1]
        if form is Format.FASTA:
            _count_titles(itertools.chain([data.encode()], pieces), start)
        elif form is Format.CLUSTAL:
            _count_rows(itertools.chain([data.encode()], pieces), start)
        elif form is Format.PHYLIP:
            _, num_sites, _ = phylip.parse_header(start, line)
            _count_rows(itertools.chain([data.partition("\n")[2].encode()], pieces), start, num_sites)
        else:
            _count_matrix(head, pieces)
    except LimitError:
        raise
    except FormatError:
        pass


def tree_census(pieces: Iterator[bytes]) -> None:
    """Raise LimitError if a Newick or NEXUS file holds too large a tree."""
    texts = (piece.decode("latin-1") for piece in pieces)
    head = next(texts, "")
    # A matrix has commas of its own, in sets of states.
    if not MATRIX.search(head):
        count_nodes(itertools.chain([head], texts), 1)


def count_nodes(texts: Iterable[str], line: int) -> None:
    """Refuse a tree beyond the limits by its punctuation. The texts follow each other, and begin on `line`."""
    commas = opened = 0
    for text in _structure(texts):
        for index, part in enumerate(text.split(";")):
            if index:
                commas = opened = 0
            if not opened:
                start = line + part.count("\n", 0, max(0, part.find("(")))
            commas, opened, line = commas + part.count(","), opened + part.count("("), line + part.count("\n")
            check_dimensions(start, commas + 1)
            if opened > limits.INNER_NODES:
                raise LimitError(start, f"there are more than {limits.INNER_NODES:,} inner nodes, which is the limit.")


def _structure(texts: Iterable[str]) -> Iterator[str]:
    """Drop comments and quoted names. The end of each text waits for the next, in which one of them may close."""
    held = ""
    for text in texts:
        held += text
        if "[" in held or "'" in held or '"' in held:
            held = NOT_STRUCTURE.sub("", held)
        cut = max(0, len(held) - HELD_BACK)
        yield held[:cut]
        held = held[cut:]
    yield held


def _line_end(piece: bytes) -> bytes:
    return b"\n" if b"\n" in piece else b"\r"


def _count_titles(pieces: Iterable[bytes], line: int) -> None:
    num_taxa = num_sites = 0
    for piece in pieces:
        ending, position = _line_end(piece), piece.find(b">")
        if position >= 0:
            num_sites = 0
        elif b";" not in piece and b"#" not in piece and piece.isascii():
            num_sites += len(piece.translate(None, b" \t\r\n"))
        while position >= 0:
            num_taxa += not piece[piece.rfind(ending, 0, position) + 1 : position].strip()
            position = piece.find(b">", piece.find(ending, position) + 1 or len(piece))
        check_dimensions(line, num_taxa)
        check_dimensions(line, 1, num_sites)


def _count_matrix(head: str, pieces: Iterator[bytes]) -> None:
    for matrix, layout in find_matrices(nexus.commands(head)):
        runs_on = matrix.line + matrix.body.count("\n") > head.count("\n")
        if runs_on and layout.labelled and not layout.transposed:
            width = 0 if layout.interleaved else layout.num_sites
            _count_rows(itertools.chain([matrix.body.encode()], pieces), matrix.line, width)


def _count_rows(pieces: Iterable[bytes], line: int, width: int = 0) -> None:
    """Count lines of a name and at least `width` states, as far as a name that repeats or a line in doubt."""
    seen: set[int] = set()
    for piece in pieces:
        ending, start, is_plain = _line_end(piece), 0, b"[" not in piece and b";" not in piece
        while start < len(piece):
            stop = piece.find(ending, start) + 1 or len(piece)
            row = ROW_NAME.match(piece, start, stop)
            assert row
            if (name := row[1]) and name.strip(b"*:.;"):
                if hash(name) in seen or stop - row.end() < width:
                    return
                seen.add(hash(name))
                if len(seen) > limits.TAXA:
                    check_dimensions(line, len(seen))
            if not is_plain and _leaves_rows(piece, start, stop):
                return
            start = stop


def _leaves_rows(piece: bytes, start: int, stop: int) -> bool:
    """Tell whether a line may end a NEXUS matrix, or leaves a comment open."""
    if piece.find(b";", start, stop) >= 0:
        return True
    comment = piece.find(b"[", start, stop)
    return comment >= 0 and piece.count(b"[", comment, stop) > piece.count(b"]", comment, stop)
