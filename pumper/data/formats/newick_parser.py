"""The Newick grammar, parsed with a stack so that depth costs nothing."""

import math
import re
from collections.abc import Iterator

import numpy as np

from pumper.data import limits
from pumper.data.formats.census import count_nodes
from pumper.data.formats.entries import FormatError, excerpt, likewise
from pumper.data.formats.nexus import QUOTED, comment_end
from pumper.data.names import written_form
from pumper.data.text import unquote
from pumper.data.tree import Tree

CURLY_QUOTED = "\u2018[^\u2018\u2019\n]*+\u2019|\u201c[^\u201c\u201d\n]*+\u201d"
TOKEN = re.compile(rf"\s*+(?:([(),;\[\]])|:([^(),:;\[\]]*+)|({QUOTED}|{CURLY_QUOTED}|[^(),:;\[\]\n]++))")
NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
DECIMALS = re.compile(r"[0-9]++(?:[eE][+-]?[0-9]++)?")
DECIMAL_COMMAS = "the branch lengths seem to have decimal commas. Write them with points, as in 0.25."


class _Misplaced(Exception):
    """A fault at the current token."""


class _Builder:
    """One tree as it is read. Inner nodes are numbered as they close and, until the end, written as ~number."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.keys: set[str] = set()
        self.repeated: dict[str, None] = {}
        self.first_repeat = 0  # Its position in the text.
        self.after_length: list[int] = []  # Tips that are digits after a length and a comma, as 25 is in `a:0,25`.
        self.labels: list[str] = []
        self.lengths: dict[int, float] = {}
        self.parents: dict[int, int] = {}
        self.open: list[list[int]] = []
        self.node: int | None = None

    def descend(self) -> None:
        if self.node is not None:
            raise _Misplaced("a '(' follows a name or a ')'. Add the missing ',' or ';', or quote the name.")
        self.open.append([])

    def end_child(self) -> None:
        if not self.open:
            raise _Misplaced("a ',' or ')' stands outside the tree. Check that the parentheses match.")
        if self.node is None:
            raise _Misplaced("a tip has no name. Name it, or remove the stray ','.")
        self.open[-1].append(self.node)
        self.node = None

    def ascend(self) -> None:
        self.end_child()
        for child in self.open.pop():
            self.parents[child] = len(self.labels)
        self.node = ~len(self.labels)
        self.labels.append("")

    def name(self, word: str, position: int) -> None:
        name = " ".join(unquote(word.rstrip()).split(None, limits.NAME_LENGTH))
        if len(name) > limits.NAME_LENGTH:
            raise _Misplaced(f"the name {excerpt(name)} is over the limit of {limits.NAME_LENGTH:,} characters.")
        if word[0] == "'" and (len(word) == 1 or word[-1] != "'"):
            raise _Misplaced(f"the quote in {excerpt(word)} is never closed.")
        if self.node is None:
            self._add_tip(name, position)
        elif self.node < 0 and not self.labels[~self.node] and self.node not in self.lengths:
            self.labels[~self.node] = name
        else:
            raise _Misplaced(f"{excerpt(name)} is out of place. Add the missing ',', or quote the whole name.")

    def _add_tip(self, name: str, position: int) -> None:
        key = written_form(name)
        if not name:
            raise _Misplaced("a tip has no name. Name it.")
        if key in self.keys:
            self.repeated[name] = None
            self.first_repeat = self.first_repeat or position
        self.node = len(self.names)
        if name[0].isdigit() and self.open and self.open[-1] and self.open[-1][-1] in self.lengths:
            self.after_length.append(self.node)
        self.names.append(name)
        self.keys.add(key)

    def length(self, text: str) -> None:
        if self.node is None:
            raise _Misplaced("a tip has no name. Name it.")
        text = text.strip().replace("\n", "")
        if not text or text.lower() == "nan":
            return
        if not NUMBER.fullmatch(text) or math.isinf(value := float(text)):
            raise _Misplaced(f"{excerpt(text)} is not a branch length. Correct it, or quote a name that holds ':'.")
        if self.node in self.lengths:
            raise _Misplaced("a branch has two lengths. Remove one, or quote a name that holds ':'.")
        self.lengths[self.node] = value

    def comment(self, text: str) -> None:
        """RAxML writes support as a comment after the branch length."""
        if self.node is not None and self.node < 0 and self.node in self.lengths and NUMBER.fullmatch(text):
            self.labels[~self.node] = self.labels[~self.node] or text

    def has_decimal_commas(self) -> bool:
        """Tell whether lengths such as `0,25` were read as a whole number and a tip with no length."""
        decimals = {tip for tip in self.after_length if tip not in self.lengths and DECIMALS.fullmatch(self.names[tip])}
        if not decimals or not all(length.is_integer() for length in self.lengths.values()):
            return False
        # A tree with numbers for names has such tips in other places too.
        bare = (name for tip, name in enumerate(self.names) if tip not in decimals and tip not in self.lengths)
        return not any(name.isdigit() for name in bare)

    def finish(self) -> Tree:
        if self.repeated or self.has_decimal_commas():
            raise _Misplaced  # `parse_trees` words these two, since they also cause other faults.
        if self.open:
            raise _Misplaced(f"the tree ends with {len(self.open)} '(' still open. Check that the file is complete.")
        num_tips = len(self.names)
        nodes = [*range(num_tips), *range(-1, ~len(self.labels), -1)]
        parent = np.array([*(num_tips + self.parents[node] for node in nodes[:-1]), -1], np.int32)
        length = np.array([self.lengths.get(node, math.nan) for node in nodes])
        labels = ("",) * num_tips + tuple(self.labels) if any(self.labels) else None
        return Tree(tuple(self.names), parent, length, labels)


def repeated_tips(names: list[str]) -> str:
    return f"two tips are named {excerpt(names[0])}. Rename or remove one.{likewise(names)}"


def parse_trees(text: str, *, first_line: int = 1) -> Iterator[Tree]:
    """Yield each tree in the text. The last needs no `;`."""
    if text.count(",") >= limits.TAXA or text.count("(") > limits.INNER_NODES:
        count_nodes([text], first_line)
    builder = _Builder()
    position = 0
    after_colon = False
    try:
        while token := TOKEN.match(text, position):
            position = token.end()
            mark, length, word = token.groups()
            if mark == "[":
                start, position = position, comment_end(text, position - 1, first_line)
                builder.comment(text[start : position - 1])
                continue
            if length is not None or (word and after_colon):
                builder.length(word or length)
            elif word:
                builder.name(word, position)
            elif mark == ",":
                builder.end_child()
            elif mark == "(":
                builder.descend()
            elif mark == ")":
                builder.ascend()
            elif mark == "]":
                raise _Misplaced("a ']' closes no comment. Remove it, or quote the name.")
            elif builder.names or builder.open:
                yield builder.finish()
                builder = _Builder()
            # BEAST and MrBayes put a comment between the colon and the length.
            after_colon = length is not None and not length.strip()
        if builder.labels or builder.open:
            yield builder.finish()
        elif builder.names:
            raise _Misplaced(f"{excerpt(builder.names[0])} is not a tree. Remove it.")
    except _Misplaced as fault:
        problem = str(fault)
        if builder.has_decimal_commas():
            problem = DECIMAL_COMMAS
        elif builder.repeated:
            position, problem = builder.first_repeat, repeated_tips(list(builder.repeated))
        column = position - text.rfind("\n", 0, position) - 1
        raise FormatError(first_line + text.count("\n", 0, position), problem, column) from None
