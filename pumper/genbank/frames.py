"""Checks the reading frame of a coding sequence."""

import re
from functools import cache

MOST_BREAKS = 99
_USUAL = "TAA|TAG"
_STOPS = {1: f"{_USUAL}|TGA", 2: f"{_USUAL}|AGA|AGG", 11: f"{_USUAL}|TGA"}
_READ_THROUGH = {6, 14, 15, 16, 22, *range(27, 34)}
"""NCBI's genetic codes in which TAA or TAG is an amino acid."""


def count_breaks(sequence: str, genetic_code: int | None) -> int:
    """Return the fewest stop codons and frameshifts with which a sequence can be read. Its last codon may be a stop.

    A frameshift counts once, however many stops follow it. Without a code, only TAA and TAG are stops.
    """
    if genetic_code in _READ_THROUGH:
        return 0
    up_to_stop = _reader(_STOPS.get(genetic_code or 0, _USUAL))
    position = breaks = 0
    while breaks < MOST_BREAKS:
        ends = []
        for start in range(position, position + 3):
            if not (read := up_to_stop.match(sequence, start, len(sequence) - 3)):
                return breaks
            ends.append(read.end())
        position, breaks = max(ends), breaks + 1
    return breaks


@cache
def _reader(stops: str) -> re.Pattern[str]:
    return re.compile(f"(?:...)*?(?:{stops})")
