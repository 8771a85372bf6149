"""Clustal, as Clustal W, Clustal Omega, MUSCLE and MAFFT write it."""

from pumper.data.formats.entries import Entry, FormatError, NumberedLines, check_dimensions, excerpt, without_spaces


def parse_clustal(lines: NumberedLines) -> list[Entry]:
    """Parse the stripped, non-blank lines that follow the program's name."""
    rows: dict[str, tuple[int, list[str]]] = {}
    block = 0
    for number, line in lines:
        if not line.strip("*:. \t"):
            continue
        name, *rest = line.split(None, 1)
        if not rest:
            raise FormatError(number, f"expected a name and its sequence, but found {excerpt(line)}.")
        start, pieces = rows.setdefault(name, (number, []))
        if len(pieces) == block + 1 and name == next(iter(rows)):
            block += 1
        if len(pieces) > block:
            raise FormatError(number, f"the name {excerpt(name)} is also on line {start}. Rename or remove one.")
        if len(pieces) < block:
            raise FormatError(number, f"{excerpt(name)} is missing from an earlier block, or a name is used twice.")
        pieces.append(without_spaces(_without_count(rest[0])))
        check_dimensions(number, len(rows))
    return [Entry(name, start, "".join(pieces)) for name, (start, pieces) in rows.items()]


def _without_count(text: str) -> str:
    """Drop the running count of residues that may end a line."""
    bare = text.rstrip("0123456789")
    return bare if bare[-1:].isspace() else text
