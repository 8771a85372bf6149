"""Reads NCBI's five-column feature tables, which give a record's annotation without its bases."""

import re

from pumper.genbank.flatfile import Entry

_TITLE = re.compile(r">Features? +(?:\w+\|)?([\w.]+)")
_INTERVAL = re.compile(r"[<>]?(\d{1,12})\^?\t[<>]?(\d{1,12})(?:\t(\S*))?\s*")

FeatureLines = list[str]
"""One feature as a flat file has it."""


def read_feature_tables(text: str) -> dict[str, list[FeatureLines]]:
    """Return each table's features by accession.version, without any source feature."""
    tables: dict[str, list[tuple[str, list[str], list[str]]]] = {}
    features: list[tuple[str, list[str], list[str]]] = []
    for line in text.splitlines():
        if title := _TITLE.match(line):
            features = tables[title[1]] = []
        elif interval := _INTERVAL.fullmatch(line):
            first, last, key = int(interval[1]), int(interval[2]), interval[3]
            if key:
                features.append((key, [], []))
            if features:
                features[-1][1].append(f"{first}..{last}" if first <= last else f"complement({last}..{first})")
        elif line.startswith("\t") and features:
            name, _, value = line.strip().replace('"', "'").partition("\t")
            name = "gene_synonym" if name == "gene_syn" else name
            features[-1][2].append(f'/{name}="{value}"' if value else f"/{name}")
    return {name: [_lines(*each) for each in table if each[0] != "source"] for name, table in tables.items()}


def _lines(key: str, ranges: list[str], qualifiers: list[str]) -> FeatureLines:
    location = ranges[0] if len(ranges) == 1 else f"join({','.join(ranges)})"
    return [f"     {key:<15} {location}", *(" " * 21 + qualifier for qualifier in qualifiers)]


def annotation_only(features: list[FeatureLines]) -> Entry:
    return Entry(["LOCUS", "FEATURES", *(line for feature in features for line in feature)], 1)
