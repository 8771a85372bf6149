"""The DATA or CHARACTERS block of a NEXUS file."""

import re

from pumper.data.alphabet import IUPAC
from pumper.data.formats.entries import Entry, FormatError, check_dimensions, excerpt, parse_count, without_spaces
from pumper.data.formats.nexus import QUOTED, Command, commands, options

NAME = re.compile(rf"{QUOTED}|\S++")
STATE_SET = re.compile(r"[{(]([A-Za-z,/]++)[})]")
CODES = {frozenset(states): code for code, states in IUPAC.items()} | {frozenset(state): state for state in "ACGT"}
DATA_TYPES = ("dna", "rna", "nucleotide", "protein", "mixed")


def parse_nexus_matrix(text: str) -> list[Entry]:
    """Parse the file's one matrix, with its symbols for gaps, missing data, matches and sets of states."""
    settings: dict[str, str] = {}
    entries: list[Entry] = []
    for command in commands(text):
        if command.block not in ("data", "characters", "taxa"):
            continue
        if command.name in ("dimensions", "format"):
            given = options(command.body)
            _check_settings(given, command.line)
            settings |= given
        elif command.name == "matrix":
            if entries:
                raise FormatError(command.line, "this is a second matrix. Keep one alignment in a file.")
            entries = _matrix(command, settings)
    if not entries:
        raise FormatError(1, "this NEXUS file has no DATA or CHARACTERS block with a MATRIX.")
    return entries


def _check_settings(settings: dict[str, str], line: int) -> None:
    for key in ("ntax", "nchar"):
        if not re.fullmatch("[0-9]+", settings.get(key, "0")):
            raise FormatError(line, f"{key.upper()} must be a number, not {excerpt(settings[key])}.")
    check_dimensions(line, parse_count(settings.get("ntax", "")), parse_count(settings.get("nchar", "")))
    if not settings.get("datatype", "dna").lower().startswith(DATA_TYPES):
        raise FormatError(line, f"the data type is {excerpt(settings['datatype'])}. Only DNA and protein are read.")
    if "transpose" in settings or "nolabels" in settings:
        raise FormatError(line, "TRANSPOSE and NOLABELS are not read. Export the matrix with a named row per taxon.")


def _matrix(command: Command, settings: dict[str, str]) -> list[Entry]:
    num_taxa, num_sites = parse_count(settings.get("ntax", "")), parse_count(settings.get("nchar", ""))
    protein = settings.get("datatype", "").lower() == "protein"
    numbered = enumerate(map(str.strip, command.body.split("\n")), command.line)
    lines = [(number, line) for number, line in numbered if line]
    declared = settings.get("interleave", "no").lower() not in ("no", "false")
    first_name = lines[0][1].split()[0] if lines else ""
    repeats = 0 < num_taxa < len(lines) and lines[num_taxa][1].split()[0] == first_name
    if declared or repeats or not num_sites:
        entries = _interleaved(lines, num_taxa, protein)
    else:
        entries = _sequential(lines, num_sites, protein)
    for name, line, sequence in entries:
        if num_sites and len(sequence) != num_sites:
            raise FormatError(line, f"{excerpt(name)} has {len(sequence)} sites, but NCHAR is {num_sites}.")
    if num_taxa and len(entries) != num_taxa:
        raise FormatError(command.line, f"the matrix holds {len(entries)} taxa, but NTAX is {num_taxa}.")
    return _with_standard_symbols(entries, settings)


def _states(text: str, protein: bool) -> str:
    """Drop white space, and write a set of states such as {AG} as its ambiguity code."""

    def code(states: re.Match[str]) -> str:
        members = frozenset(states[1].upper().replace("U", "T")) - set(",/")
        return "X" if protein else CODES.get(members, "N")

    text = without_spaces(text)
    return STATE_SET.sub(code, text) if "{" in text or "(" in text else text


def _row(line: str, protein: bool) -> tuple[str, str]:
    name = NAME.match(line)
    assert name
    return name[0], _states(line[name.end() :].lstrip(), protein)


def _interleaved(lines: list[tuple[int, str]], num_taxa: int, protein: bool) -> list[Entry]:
    rows: dict[str, tuple[int, list[str]]] = {}
    for index, (number, line) in enumerate(lines):
        name, states = _row(line, protein)
        if name in rows and index < num_taxa:
            raise FormatError(
                number, f"the name {excerpt(name)} is also on line {rows[name][0]}. Rename or remove one."
            )
        rows.setdefault(name, (number, []))[1].append(states)
        check_dimensions(number, len(rows))
    return [Entry(name, number, "".join(pieces)) for name, (number, pieces) in rows.items()]


def _sequential(lines: list[tuple[int, str]], num_sites: int, protein: bool) -> list[Entry]:
    entries = []
    index = 0
    while index < len(lines):
        number, line = lines[index]
        name, states = _row(line, protein)
        pieces, count = [states], len(states)
        index += 1
        while count < num_sites and index < len(lines):
            more = _states(lines[index][1], protein)
            if count + len(more) > num_sites and count:
                break
            pieces.append(more)
            count, index = count + len(more), index + 1
        entries.append(Entry(name, number, "".join(pieces)))
        check_dimensions(number, len(entries))
    return entries


def _with_standard_symbols(entries: list[Entry], settings: dict[str, str]) -> list[Entry]:
    symbols = {settings.get("gap", "-"): "-", settings.get("missing", "?"): "?"}
    table = {ord(old): new for old, new in symbols.items() if len(old) == 1 and old != new and old not in "NnXx-?"}
    match = settings.get("matchchar", "")
    standard: list[Entry] = []
    for name, line, sequence in entries:
        if standard and len(match) == 1 and match in sequence and len(sequence) == len(standard[0].sequence):
            pairs = zip(sequence, standard[0].sequence, strict=True)
            sequence = "".join(first if state == match else state for state, first in pairs)
        standard.append(Entry(name, line, sequence.translate(table) if table else sequence))
    return standard
