"""Lists of sites, as both forms of partition file write them."""

import re
from typing import NamedTuple

from pumper.data import limits
from pumper.data.formats import nexus
from pumper.data.formats.entries import FormatError, excerpt, parse_count
from pumper.data.text import unquote

RANGE = r"([0-9]++)(?:\s*+[-\u2010-\u2015\u2212]\s*+([0-9]++|\.)(?:\s*+[\\/]\s*+([0-9]++))?)?(?![^\s,])"
ITEM = re.compile(rf"{RANGE}|{nexus.QUOTED}|[^\s,]++")
# A comma inside braces belongs to a model's parameters.
FIELD = re.compile(rf"(?:{nexus.QUOTED}|\{{[^{{}}]*+\}}|[^,])++")


class SiteSet(NamedTuple):
    """Ranges of sites counted from 0, which may overlap, and the line that gave them."""

    name: str
    model: str | None
    ranges: list[range]
    line: int


class RangeReader:
    """Reads lists such as `1-99\\3, 200-.` and names of earlier sets, and bounds their total number."""

    def __init__(self, num_sites: int) -> None:
        self.num_sites = num_sites
        self.named: dict[str, SiteSet] = {}
        self.num_ranges = self.num_sets = 0

    def read(self, text: str, line: int, *, sets_first: bool = False) -> list[range]:
        """With `sets_first`, a number that names a set is that set. Otherwise it is a site, if others are too."""
        self.num_sets += 1
        if self.num_sets > limits.PARTITIONS:
            raise FormatError(line, f"there are more than {limits.PARTITIONS:,} partitions, which is the limit.")
        ranges: list[range] = []
        numbered_set, has_sites = "", False
        for item in ITEM.finditer(text):
            known = self.named.get(unquote(item[0]).lower())
            if item[1] and known:
                numbered_set = item[0]
            elif item[1]:
                has_sites = True
            found = known.ranges if known and (sets_first or not item[1]) else [self._range(item, line)]
            self.num_ranges += len(found)
            if self.num_ranges > limits.RANGES:
                raise FormatError(line, f"there are more than {limits.RANGES:,} ranges, which is the limit.")
            ranges += found
        if numbered_set and has_sites == sets_first:
            raise FormatError(
                line, f"the number {numbered_set} is ambiguous: it is a site and a charset's name. Rename the charset."
            )
        if not ranges:
            raise FormatError(line, "the partition has no sites. Give a range such as 1-900.")
        return ranges

    def _range(self, item: re.Match[str], line: int) -> range:
        if item[0].lower() in ("all", "*"):
            return range(self.num_sites)
        if not item[1]:
            charset = ", nor a charset defined above" if self.named else ""
            raise FormatError(line, f"{excerpt(item[0])} is not a range of sites such as 1-900 or 3-900\\3{charset}.")
        first, step = parse_count(item[1]), parse_count(item[3] or "1")
        last = self.num_sites if item[2] == "." else parse_count(item[2] or item[1])
        if not 1 <= first <= last or not step:
            raise FormatError(line, f"the range {excerpt(item[0])} must count upwards, from site 1 or later.")
        sites = range(first - 1, last, step)
        if sites[-1] >= self.num_sites:
            raise FormatError(
                line,
                f"the range {excerpt(item[0])} goes beyond the alignment's {self.num_sites} sites. "
                "Check that the two files belong together.",
            )
        return sites
