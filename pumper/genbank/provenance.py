"""Reads where a record comes from: its specimen, its submitter, and the kind of project that made it."""

import re
from collections.abc import Iterable

_SPECIMEN_QUALIFIERS = ("specimen_voucher", "culture_collection", "bio_material", "strain", "isolate")
_QUALIFIER = re.compile(rf'(?i)/({"|".join(_SPECIMEN_QUALIFIERS)})="([^"]*)"')
_NO_SPECIMEN = {"", "NA", "NONE", "MISSING", "UNKNOWN", "NOTAPPLICABLE", "NOTCOLLECTED", "PERSONAL"}
_KINDS = {  # by accession and title, and by division and keywords
    "predicted": (re.compile(r"^X[MR]_|^\S+ PREDICTED:"), set()),
    "transcriptome": (re.compile(r"^\S+ TSA:"), {"TSA", "EST"}),
    "scaffold": (re.compile(r"^N[TWZ]_|(?i:\b(scaffold|chromosome|whole genome shotgun))"), {"WGS", "HTG", "GSS"}),
}


def specimen_key(voucher: str) -> str:
    """Return what the spellings of a voucher share, such as HKAS:57179 and HKAS 57179."""
    return "".join(filter(str.isalnum, voucher)).upper()


def read_voucher(source: str) -> str:
    """Return the specimen that a source feature names, or else its culture, strain or isolate."""
    values = {name.lower(): value.strip()[:100] for name, value in reversed(_QUALIFIER.findall(source))}
    named = (values[name] for name in _SPECIMEN_QUALIFIERS if name in values)
    return next((voucher for voucher in named if specimen_key(voucher) not in _NO_SPECIMEN), "")


def read_submitter(lines: Iterable[str]) -> str:
    """Return the surname of the first author of the last reference, from the lines before the features.

    That reference is the submission itself, which a RefSeq copy keeps after its own.
    """
    authors = [line for line in lines if line[:12].strip().upper() == "AUTHORS"]
    return authors[-1][12:].partition(",")[0].strip().casefold()[:40] if authors else ""


def read_kind(accession: str, title: str, tags: str) -> str:
    """Tell whether a record is a by-product of a genome project. `tags` are its division and its keywords.

    The result is a word of `filters.allow`, or empty.
    """
    words = re.findall(r"\w+", tags.upper())
    for kind, (pattern, marks) in _KINDS.items():
        if pattern.search(f"{accession} {title}") or not marks.isdisjoint(words):
            return kind
    return ""
