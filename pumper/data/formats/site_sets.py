"""The named sets of sites in a partition file, in RAxML or NEXUS form."""

import re
from collections.abc import Iterator

from pumper.data.formats import nexus
from pumper.data.formats.entries import FormatError, Notes, excerpt
from pumper.data.formats.nexus_sets import parse_nexus_sets
from pumper.data.formats.site_ranges import FIELD, RangeReader, SiteSet
from pumper.data.model_names import MODEL_NAME, in_capitals
from pumper.data.text import lazy_lines, unquote, without_comment

LOOKS_LIKE_A_RANGE = re.compile(r"[0-9]\s*+-\s*+(?:[0-9]++|\.)(?:[\\/][0-9])?[\s;]*+$")
# With counted frequencies, which are the default, and with fitted ones.
RAXML_TYPES = {"DNAF": "DNA", "DNAX": "GTR+FO+G"}


def parse_site_sets(text: str, num_sites: int, notes: Notes) -> list[SiteSet]:
    """Return the sets that are meant as partitions."""
    reader = RangeReader(num_sites)
    if nexus.START.search(text) or re.search(r"^[ \t]*+charset\s.*;", text, re.I | re.M):
        return parse_nexus_sets(text, reader, notes)
    return list(_raxml_sets(text, reader))


def _raxml_sets(text: str, reader: RangeReader) -> Iterator[SiteSet]:
    for number, whole_line in enumerate(lazy_lines(text), 1):
        line = unquote(without_comment(whole_line).strip())
        head, equals, ranges = line.rpartition("=")
        if not line.strip(",;` \t") or not (equals or reader.num_sets or LOOKS_LIKE_A_RANGE.search(line[-100:])):
            continue
        if "," not in head and MODEL_NAME.match(head):  # A spreadsheet puts a tab after the model.
            head = head.strip().replace("\t", ",", 1)
        fields = [field.strip() for field in FIELD.findall(head)]
        if not 1 <= len(fields) <= 2 or not fields[-1]:
            raise FormatError(number, f"expected a line such as 'DNA, cytb = 1-1140', but found {excerpt(line)}.")
        first, *name = fields[0].split(None, 1) or [""]
        if len(fields) == 1 and name and (first.upper() == "DNA" or ("+" in first and MODEL_NAME.match(first))):
            fields = [first, *name]  # The comma is forgotten.
        model = in_capitals(fields[0]) if len(fields) == 2 else ""
        model = RAXML_TYPES.get(model, model)
        yield SiteSet(unquote(fields[-1]), model or None, reader.read(ranges.rstrip("; \t"), number), number)
