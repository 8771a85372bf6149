"""Converts alignments and trees to and from Biopython's. No conversion recurses, so a tree may be of any depth."""

import math
from collections import Counter
from collections.abc import Sequence

from Bio import Align
from Bio.Phylo import BaseTree
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

from pumper.data.alignment import Alignment
from pumper.data.names import written_form
from pumper.data.tree import Tree
from pumper.errors import InputError


def alignment_to_biopython(alignment: Alignment) -> Align.MultipleSeqAlignment:
    """Each name becomes a record's `id`."""
    rows = alignment.sequences().items()
    return Align.MultipleSeqAlignment([SeqRecord(Seq(row), id=name, description="") for name, row in rows])


def alignment_from_biopython(alignment: Align.MultipleSeqAlignment | Align.Alignment) -> Alignment:
    """Take an alignment of `Bio.AlignIO` or `Bio.Align`. Each record's `id` becomes a name."""
    if isinstance(alignment, Align.Alignment):
        records, rows = alignment.sequences, list(alignment)
    else:
        records = list(alignment)
        rows = [str(record.seq) for record in records]
    names = [getattr(record, "id", None) or "" for record in records]
    _check_names(names, "sequence")
    return Alignment.from_sequences(dict(zip(names, rows, strict=True)))


def tree_to_biopython(tree: Tree) -> BaseTree.Tree:
    """An inner node's label becomes its `confidence` if it is a number, and else its `name`."""
    clades = [BaseTree.Clade(None if math.isnan(length) else length) for length in tree.length.tolist()]
    for clade, name in zip(clades, tree.names, strict=False):
        clade.name = name
    for clade, label in list(zip(clades, tree.labels or (), strict=False))[tree.num_tips :]:
        try:
            clade.confidence = float(label)
        except ValueError:
            clade.name = label or None
    for clade, parent in zip(clades, tree.parent[:-1].tolist(), strict=False):
        clades[parent].clades.append(clade)
    return BaseTree.Tree(clades[-1], rooted=len(clades[-1].clades) == 2)


def tree_from_biopython(tree: BaseTree.Tree | BaseTree.Clade) -> Tree:
    """Take a tree or a clade of `Bio.Phylo`. An inner node's `confidence`, or else its `name`, becomes its label."""
    tips: list[tuple[BaseTree.Clade, int | None]] = []
    inner: list[tuple[BaseTree.Clade, int | None]] = []
    stack: list[tuple[BaseTree.Clade, int | None]] = [(tree.root, None)]
    while stack:
        clade, above = stack.pop()
        stack += [(child, len(inner)) for child in reversed(clade.clades)]
        (inner if clade.clades else tips).append((clade, above))
    names = [clade.name or "" for clade, _ in tips]
    _check_names(names, "tip")
    parent = [-1 if above is None else len(tips) + above for _, above in tips + inner]
    length = [math.nan if clade.branch_length is None else clade.branch_length for clade, _ in tips + inner]
    labels = [clade.name or "" if clade.confidence is None else f"{float(clade.confidence):g}" for clade, _ in inner]
    return Tree.from_parents(names, parent, length, [""] * len(tips) + labels)


def _check_names(names: Sequence[str], what: str) -> None:
    for number, name in enumerate(names, 1):
        if not name.strip():
            raise InputError(f"The {what} at position {number} has no name. Give it one.")
    for name, count in Counter(map(written_form, names)).items():
        if count > 1:
            raise InputError(f"{count} {what}s are named {name!r}. Rename or remove all but one.")
