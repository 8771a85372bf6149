"""Bringing a gene's alignment up to date with its sequences."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from pumper.align.build import build
from pumper.align.extend import extend
from pumper.align.gene import LONGEST_SEQUENCE, GeneAlignment
from pumper.align.progressive import start_workers
from pumper.align.scoring import scoring_for
from pumper.errors import InputError

Outcome = Literal["rebuilt", "extended", "unchanged"]


def update_alignment(
    sequences: Mapping[str, str],
    previous: GeneAlignment | None = None,
    *,
    lineages: Mapping[str, Sequence[str]] | None = None,
    protein: bool = False,
    mad: float = 0.01,
    rebuild_growth: float = 0.2,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[GeneAlignment, Outcome]:
    """Align exactly `sequences`, by extending `previous` where that will do.

    The result depends neither on the order of the sequences nor on the number of threads.

    Args:
        sequences: All of the gene's sequences, by id. Case and gaps are ignored; every other letter is kept.
        lineages: Each id's taxa, root first, which guide the splits and merges. Ids may be missing.
        mad: The largest saturation that a group may have.
        rebuild_growth: Start afresh once the number of sequences has grown by this share since the last rebuild.
            A change of `protein` or `mad`, or more new sequences than kept ones, does so too.
        progress: Called with the work done and the work in all.
    """
    if not sequences:
        raise InputError("There are no sequences to align. A gene needs at least one.")
    current = {name: _residues(name, sequences[name]) for name in sorted(sequences)}
    if previous is not None and (previous.protein, previous.mad) != (protein, mad):
        previous = None
    earlier = previous.sequences() if previous else {}
    if previous and earlier == current:
        return previous, "unchanged"
    removed = {name for name, sequence in earlier.items() if current.get(name) != sequence}
    added = {name: sequence for name, sequence in current.items() if earlier.get(name) != sequence}
    scoring = scoring_for(protein)
    with start_workers(threads, progress) as workers:
        if previous and 2 * len(added) <= len(current) and _growth(previous, len(current)) < rebuild_growth:
            groups, merges = extend(previous.groups, previous.merges, removed, added, scoring, workers)
            return replace(previous, groups=tuple(groups), merges=tuple(merges)), "extended"
        groups, merges = build(current, lineages or {}, mad, scoring, workers)
    return GeneAlignment(tuple(groups), tuple(merges), protein, mad, len(current)), "rebuilt"


def _growth(previous: GeneAlignment, size: int) -> float:
    return (size - previous.rebuilt_size) / previous.rebuilt_size


def _residues(name: str, sequence: str) -> str:
    if sequence.isascii() and sequence.encode().isalpha():  # nearly always, and many times quicker than a search
        residues = sequence.encode().upper().decode()
    elif foreign := re.search(r"[^A-Za-z?*.-]", sequence):
        raise InputError(
            f"Sequence {name!r} has {foreign.group()!r} at position {foreign.start() + 1}, which is not a residue. "
            "Remove it, or write N (X in a protein)."
        )
    else:
        residues = sequence.upper().replace("-", "").replace(".", "")
    if not residues:
        raise InputError(f"Sequence {name!r} has no residues. Leave it out.")
    if len(residues) > LONGEST_SEQUENCE:
        raise InputError(
            f"Sequence {name!r} has {len(residues):,} residues, and at most {LONGEST_SEQUENCE:,} can be aligned. "
            "Cut the gene out of it, or divide it into several genes."
        )
    return residues
