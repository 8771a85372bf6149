"""The syntax of NEXUS: blocks of commands, with quotes and nested comments."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pumper.data import limits
from pumper.data.formats.entries import FormatError
from pumper.data.text import unquote

START = re.compile(r"^[ \t]*+(?:#nexus\b|begin[ \t]++\w++[ \t]*+;)", re.I | re.M)
QUOTED = r"""'[^'\n]*+(?:''[^'\n]*+)*+'|"[^"\n]*+\""""
# A quote opens a name only at the start of a word, so that O'Brien needs none.
QUOTED_WORD = re.compile(rf"(?<![^\s=,(:;\]])(?:{QUOTED})")
WORD = re.compile(rf"{QUOTED}|[=,]|[^\s=,]++")
COMMAND_NAME = re.compile(r"\s*+(?:#nexus\s++)?(\S++)", re.I)
BRACKET = re.compile(r"[\[\]]")
DEFINITION = re.compile(rf"\s*+(\*)?((?:{QUOTED}|[^=(])*+)(?:\(((?:{QUOTED}|[^()])*+)\))?\s*+=?")
# A line that can only begin a command shows that the one before it lacks its semicolon.
NEXT_COMMAND = re.compile(
    r"\n[ \t]*+(?:(?:end|endblock)[ \t]*+\Z|begin[ \t]++\w++[ \t]*+$|(?:matrix|translate|taxlabels)[ \t]*+$"
    r"|(?:dimensions|format|charset|charpartition|partition|exset|taxset|set|lset|prset|u?tree)[ \t]++[^\s=][^\n=]*+=)",
    re.I | re.M,
)
MATRIX_TAIL = 200
ANALYSIS_BLOCKS = ("", "data", "characters", "sets", "assumptions", "mrbayes", "paup")


class Command(NamedTuple):
    """A command and the block that it is in, both in lower case. `body` starts on `line`, and has no comments.

    It is not `closed` if the next command follows without a semicolon.
    """

    block: str
    name: str
    body: str
    line: int
    closed: bool


class Definition(NamedTuple):
    """The parts of `* NAME (CHARACTERS = matrix) = text`, of which the star and the options may be absent."""

    name: str
    starred: bool
    options: dict[str, str]
    text: str


def comment_end(text: str, start: int, first_line: int = 1) -> int:
    """Return the position after the comment that opens at `start`."""
    depth, problem = 0, "a comment opens with '[' and is never closed. Add the ']'."
    for bracket in BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
        if depth > limits.COMMENT_DEPTH:
            problem = f"comments nest beyond the limit of {limits.COMMENT_DEPTH} levels."
            break
    raise FormatError(first_line + text.count("\n", 0, start), problem)


def commands(text: str) -> Iterator[Command]:
    """Yield the commands of every block. Text before the first `#NEXUS` or `begin` is a title."""
    start = START.search(text)
    position = 0 if not start else start.start() if start[0].endswith(";") else start.end()
    block, line = "", 1 + text.count("\n", 0, position)
    for statement, closed in (part for whole in _statements(text, position) for part in _split(whole)):
        if head := COMMAND_NAME.match(statement):
            name, body = head[1].lower(), statement[head.end() :]
            if name == "begin":
                block = body.strip().lower()
            elif name in ("end", "endblock"):
                block = ""
            else:
                yield Command(block, name, body, line + statement.count("\n", 0, head.end()), closed)
        line += statement.count("\n")


def definition(body: str) -> Definition:
    head = DEFINITION.match(body)
    assert head
    name, brackets = unquote(head[2].strip()), options(head[3] or "")
    if head[3] and not brackets.keys() & {"characters", "standard", "vector", "tokens", "notokens"}:
        name, brackets = f"{head[2]}({head[3]})".strip(), {}
    return Definition(name, bool(head[1]), brackets, body[head.end() :])


def options(body: str) -> dict[str, str]:
    """Read `key=value` pairs and bare keys, whose value is "". Keys are put in lower case."""
    found: dict[str, str] = {}
    key = previous = ""
    for word in WORD.findall(body):
        if previous == "=":
            found[key] = word.strip("'\"")
        elif word != "=":
            key = word.lower()
            found[key] = ""
        previous = word
    return found


def _split(statement: str) -> Iterator[tuple[str, bool]]:
    """Yield the commands between two semicolons, and whether each is the last. Only a matrix's end is searched."""
    start = 0
    while head := COMMAND_NAME.match(statement, start):
        first = max(head.end(), len(statement) - MATRIX_TAIL) if head[1].lower() == "matrix" else head.end()
        if not (following := NEXT_COMMAND.search(statement, first)):
            break
        yield statement[start : following.start()], False
        start = following.start()
    yield statement[start:], True


def _next_of(upcoming: dict[str, int], text: str, position: int) -> int:
    """Find the next of several characters, remembering where each is. On a matrix, this is far faster than a regex."""
    for character, found in upcoming.items():
        if found < position:
            found = text.find(character, position)
            upcoming[character] = len(text) if found < 0 else found
    return min(upcoming.values())


def _statements(text: str, position: int) -> Iterator[str]:
    """Yield the text between semicolons. Of a comment only the line ends stay, so that lines can be counted."""
    pieces: list[str] = []
    kept_from = position
    upcoming = dict.fromkeys(";['\"", -1)
    while (start := _next_of(upcoming, text, position)) < len(text):
        position = start + 1
        if text[start] == ";":
            yield "".join([*pieces, text[kept_from:start]])
            pieces, kept_from = [], position
        elif text[start] == "[":
            position = comment_end(text, start)
            pieces += [text[kept_from:start], "\n" * text.count("\n", start, position)]
            kept_from = position
        elif quoted := QUOTED_WORD.match(text, start):
            position = quoted.end()
    yield "".join([*pieces, text[kept_from:]])
