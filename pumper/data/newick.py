"""Reads trees in Newick or NEXUS form, and writes Newick.

Underscores stay as they are: `names.match_names` takes them for spaces.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from pumper.data import limits
from pumper.data.formats import nexus
from pumper.data.formats.census import tree_census
from pumper.data.formats.entries import FormatError, excerpt
from pumper.data.formats.newick_parser import parse_trees, repeated_tips
from pumper.data.text import FilePath, read_text, unquote, write_text
from pumper.data.tree import Tree, children, rename
from pumper.errors import InputError

FIRST_TREE = re.compile(r"^[ \t]*+(?:\[[^\]\n]*+\][ \t]*+)*+\(", re.M)
TREE_NAME = re.compile(rf"(?:{nexus.QUOTED}|[^=])*+=")
NEEDS_QUOTES = re.compile(r"""[\s()\[\]{}:;,='"\\\u2018\u201c]""")


def parse_newick(text: str) -> Tree:
    """Parse the text of one tree."""
    return _only(_trees(text, "The tree"), "The text")


def read_tree(path: FilePath) -> Tree:
    """Read a file that holds one tree."""
    return _only(read_trees(path), f"The tree file {path}")


def read_trees(path: FilePath) -> list[Tree]:
    """Read a file that holds one tree or more."""
    source = f"The tree file {path}"
    try:
        text = read_text(path, what="tree file", limit=limits.TREE_BYTES, census=tree_census)
    except FormatError as error:
        raise InputError(f"{source}, {error}") from None
    return _trees(text, source)


def format_newick(tree: Tree, *, digits: int | None = None) -> str:
    """Return one line of Newick, ending in `;`. Lengths have `digits` significant digits, or else read back exactly."""
    labels = [*tree.names, *(tree.labels or [""] * tree.num_nodes)[tree.num_tips :]]
    form = "" if digits is None else f".{digits}g"
    ends = [
        quote(label) + ("" if math.isnan(length) else f":{length:{form}}")
        for label, length in zip(labels, tree.length.tolist(), strict=True)
    ]
    below = children(tree)
    pieces = []
    stack: list[int | str] = [";", tree.root]
    while stack:
        item = stack.pop()
        if isinstance(item, str):
            pieces.append(item)
        elif item < tree.num_tips:
            pieces.append(ends[item])
        else:
            stack.append(")" + ends[item])
            for child in reversed(below[item]):
                stack += (child, ",")
            stack[-1] = "("
    return "".join(pieces)


def write_trees(trees: Iterable[Tree], path: FilePath) -> None:
    """Write Newick, a tree to a line."""
    write_text(path, (format_newick(tree) + "\n" for tree in trees))


def quote(name: str) -> str:
    """Quote a name for Newick or NEXUS, if it needs it."""
    return "'" + " ".join(name.split()).replace("'", "''") + "'" if NEEDS_QUOTES.search(name) else name


def _only(trees: list[Tree], source: str) -> Tree:
    if len(trees) > 1:
        raise InputError(f"{source} holds {len(trees)} trees, but one is needed. Keep only the tree that you mean.")
    return trees[0]


def _trees(text: str, source: str) -> list[Tree]:
    try:
        trees = list(_nexus_trees(text) if nexus.START.search(text, 0, 10_000) else _newick_trees(text))
    except FormatError as error:
        raise InputError(f"{source}, {error}") from None
    if not trees:
        raise InputError(f"{source} holds no Newick or NEXUS tree. Check that it is the right one.")
    return trees


def _newick_trees(text: str) -> Iterator[Tree]:
    """Skip title lines, which are those before the first line that opens a tree."""
    first = FIRST_TREE.search(text)
    title = text[: first.start()] if first else ""
    if title.count("[") != title.count("]") or title.count("(") != title.count(")") or re.search(r"\(.*;", title[:999]):
        title = ""
    if not first and "(" not in text and not text.rstrip().endswith(";"):
        return iter(())
    return parse_trees(text[len(title) :], first_line=title.count("\n") + 1)


def _nexus_trees(text: str) -> Iterator[Tree]:
    translation: dict[str, str] = {}
    for block, name, body, line, _ in nexus.commands(text):
        if (block, name) == ("taxa", "taxlabels"):
            translation = {str(number): unquote(word) for number, word in enumerate(nexus.WORD.findall(body), 1)}
            if not translation.keys().isdisjoint(translation.values()):
                translation = {}
        elif (block, name) == ("trees", "translate"):
            words = [unquote(word) for word in nexus.WORD.findall(body)]
            if set(words[2::3]) - {","} or len(words) % 3 == 1:
                raise FormatError(line, 'TRANSLATE needs pairs such as "1 Homo_sapiens,". Quote names with spaces.')
            translation = dict(zip(words[::3], words[1::3], strict=True))
        elif block == "trees" and name in ("tree", "utree"):
            head = TREE_NAME.match(body)
            if not head:
                raise FormatError(line, f"expected 'tree NAME = (...)', but found {excerpt(body.strip())}.")
            for tree in parse_trees(body[head.end() :], first_line=line + head[0].count("\n")):
                counts = Counter(translation.get(tip, tip) for tip in tree.names)
                if len(counts) < tree.num_tips:
                    raise FormatError(line, repeated_tips([tip for tip, count in counts.items() if count > 1]))
                yield rename(tree, translation)
