"""A record's identifier, and the accessions of the records that it replaces."""

import bisect
import re
from collections.abc import Sequence

from pumper.genbank.record import unversioned

ACCESSION = re.compile(r"([A-Z]{1,6}_?[A-Z]{0,6})(\d{5,})(?:\.\d+)?")
"""What GenBank assigns, unlike the names that editors of sequences make up."""

_SECONDARY = re.compile(r"\b([A-Z]{1,6}_?[A-Z]{0,6}\d{5,})(?:\.\d+)?(?: ?(?:-|\.\.) ?([A-Z_]{0,13}\d+))?\b")
_PLACEHOLDERS = {"UNKNOWN", "NONE", "N/A"}


def identifier(version: str, accession: str, locus: str) -> str:
    """Choose from the upper-case text of three lines. VERSION counts unless it is at odds with a true ACCESSION."""
    versioned, primary, name = (
        next((word for word in line.split() if word[0].isalnum() and ":" not in word and word not in _PLACEHOLDERS), "")
        for line in (version, accession.replace(";", " ").replace(",", " "), locus)
    )
    if ACCESSION.fullmatch(primary) and unversioned(versioned) != unversioned(primary):
        return primary
    return versioned or primary or name or "UNNAMED"


def secondary_accessions(accession: str) -> str:
    """Return those after the first on an ACCESSION line, as words such as `AB000001` and `AB000005-AB000009`."""
    rest = accession.partition("REGION:")[0].replace(";", " ").replace(",", " ").split()[1:]
    words = []
    for first, last in _SECONDARY.findall(" ".join(rest)):
        # The end of a range may give only its last digits.
        words.append(f"{first}-{first[: max(0, len(first) - len(last))]}{last}" if last else first)
    return " ".join(words)


def among(secondary: str, accessions: Sequence[str]) -> list[str]:
    """Return those of the sorted, unversioned accessions that `secondary_accessions` lists."""
    found = []
    for word in secondary.split():
        first, _, last = word.partition("-")
        within = accessions[bisect.bisect_left(accessions, first) : bisect.bisect_right(accessions, last or first)]
        found += [accession for accession in within if len(accession) == len(first)]
    return found
