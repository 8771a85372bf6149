"""Reads the sequences that a user brings."""

import re
from collections.abc import Sequence
from pathlib import Path

from pumper.align.homology import Matcher, reverse_complement
from pumper.data.alignment_io import read_sequences
from pumper.errors import InputError

_NOT_DNA = re.compile(r"[^ACGTURYSWKMBDHVNX?*-]")
_NOT_PROTEIN = re.compile(r"[^A-Z?*-]")
_AS_DNA = str.maketrans("UX?", "TNN", "-*")
_AS_PROTEIN = str.maketrans("?*UO", "XXXX", "-")
_SAME_LOCUS = 0.4


def read_ungapped(path: Path, what: str, *, protein: bool = False) -> dict[str, str]:
    """Return sequences by name, without gaps or unknown ends."""
    sequences = {}
    for name, text in read_sequences(path, what=what).items():
        if bad := (_NOT_PROTEIN if protein else _NOT_DNA).search(text):
            raise InputError(
                f"The {what}, {path}, has {bad[0]!r} at position {bad.start() + 1} of {name}. "
                f"It must hold {'amino acids' if protein else 'DNA'}."
            )
        sequences[name] = text.translate(_AS_PROTEIN).strip("X") if protein else text.translate(_AS_DNA).strip("N")
    if not sequences:
        raise InputError(f"The {what}, {path}, holds no sequence.")
    return sequences


def holds_dna(path: Path, what: str) -> bool:
    """Tell DNA from amino acids, for a protein gene, which takes either."""
    letters = "".join(read_sequences(path, what=what).values()).replace("-", "").replace("?", "")
    return sum(map(letters.count, "ACGTUN")) >= 0.8 * len(letters)


def reversed_ones(sequences: dict[str, str], exemplars: Sequence[str]) -> list[str]:
    """Return the names of the sequences that lie on the other strand than the exemplars.

    Without exemplars the strand of most of the sequences is right.
    """
    reference = exemplars or [max(sequences.values(), key=len)[:10_000] or "N"]
    matches = dict(zip(sequences, Matcher(reference).compare(list(sequences.values())), strict=True))
    backward, forward = (
        [name for name, match in matches.items() if match.reverse == reverse and match.similarity >= _SAME_LOCUS]
        for reverse in (True, False)
    )
    return backward if exemplars or len(backward) <= len(forward) else forward


def turned(sequences: dict[str, str], names: Sequence[str]) -> dict[str, str]:
    return sequences | {name: reverse_complement(sequences[name]) for name in names}
