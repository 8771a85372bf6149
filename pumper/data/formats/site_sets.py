"""The named sets of sites in a partition file, in RAxML or NEXUS form."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pumper.data import limits
from pumper.data.formats import nexus
from pumper.data.formats.entries import FormatError, excerpt, parse_count
from pumper.data.text import lazy_lines, unquote, without_comment

RANGE = r"([0-9]++)(?:\s*+[-\u2010-\u2015\u2212]\s*+([0-9]++|\.)(?:\s*+[\\/]\s*+([0-9]++))?)?(?![^\s,])"
ITEM = re.compile(rf"{RANGE}|{nexus.QUOTED}|[^\s,]++")
# A comma inside braces belongs to a model's parameters.
FIELD = re.compile(rf"(?:{nexus.QUOTED}|\{{[^{{}}]*+\}}|[^,])++")
LOOKS_LIKE_A_RANGE = re.compile(r"[0-9]\s*+-\s*+[0-9]++(?:[\\/][0-9])?[\s;]*+$")
MODEL_NAME = re.compile(
    r"(?:DNA|AA|PROT|JC|JC69|K80|K2P|F81|HKY|HKY85|TNe?|TN93|(?:K81|K3P|TPM[23])u?|(?:TIM[23]?|TVM)e?|SYM|GTR|LG|WAG|JTT"
    r"|Dayhoff|(?:JTT)?DCMut|VT|Blosum62|PMB|Q\.[a-z]+|(?:cp|mt|rt)REV|mt(?:MAM|ART|ZOA|Met|Ver|Inv)|FLU|HIV[bw])(?![\w])",
    re.I,
)
# The start of a model that is a file: a path, or a name with a suffix. Q.plant and its like are not.
MODEL_FILE = re.compile(r"(?!Q\.)[^+{]*[/.][^+{]*", re.I)


class SiteSet(NamedTuple):
    """Ranges of sites counted from 0, which may overlap, and the line that gave them."""

    name: str
    model: str | None
    ranges: list[range]
    line: int


def parse_site_sets(text: str, num_sites: int) -> list[SiteSet]:
    """Return the sets that are meant as partitions."""
    reader = _RangeReader(num_sites)
    if nexus.START.search(text) or re.search(r"^[ \t]*+charset\s.*;", text, re.I | re.M):
        return _nexus_sets(text, reader)
    return list(_raxml_sets(text, reader))


class _RangeReader:
    """Reads lists such as `1-99\\3, 200-.` and names of earlier sets, and bounds their total number."""

    def __init__(self, num_sites: int) -> None:
        self.num_sites = num_sites
        self.named: dict[str, SiteSet] = {}
        self.num_ranges = self.num_sets = 0

    def read(self, text: str, line: int) -> list[range]:
        self.num_sets += 1
        if self.num_sets > limits.PARTITIONS:
            raise FormatError(line, f"there are more than {limits.PARTITIONS:,} partitions, which is the limit.")
        ranges = []
        for item in ITEM.finditer(text):
            if item[1]:
                found = [self._range(item, line)]
            elif known := self.named.get(unquote(item[0]).lower()):
                found = known.ranges
            else:
                raise FormatError(line, f"{excerpt(item[0])} is not a range of sites such as 1-900 or 3-900\\3.")
            self.num_ranges += len(found)
            if self.num_ranges > limits.RANGES:
                raise FormatError(line, f"there are more than {limits.RANGES:,} ranges, which is the limit.")
            ranges += found
        if not ranges:
            raise FormatError(line, "the partition has no sites. Give a range such as 1-900.")
        return ranges

    def _range(self, item: re.Match[str], line: int) -> range:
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


def _in_capitals(model: str) -> str:
    """The name of a file stays as it is."""
    file = match[0] if (match := MODEL_FILE.match(model)) else ""
    return file + model[len(file) :].upper()


def _raxml_sets(text: str, reader: _RangeReader) -> Iterator[SiteSet]:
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
        model = _in_capitals(fields[0]) if len(fields) == 2 else ""
        yield SiteSet(unquote(fields[-1]), model or None, reader.read(ranges.rstrip("; \t"), number), number)


def _nexus_sets(text: str, reader: _RangeReader) -> list[SiteSet]:
    """Use the scheme that MrBayes's `set` chooses, or else the only scheme, or else every charset."""
    schemes: dict[str, list[SiteSet]] = {}
    chosen = ""
    for _, command, body, line in nexus.commands(text):
        head, _, definition = body.partition("=")
        name = unquote(head.strip().lstrip("* "))
        if command == "charset":
            if name.lower() in reader.named or not name:
                raise FormatError(line, f"each charset needs a name of its own, unlike {excerpt(name)}.")
            reader.named[name.lower()] = SiteSet(name, None, reader.read(definition, line), line)
        elif command == "charpartition":
            schemes[name.lower()] = [_subset(field[0], reader, line) for field in FIELD.finditer(definition.strip())]
        elif command == "partition":
            fields = FIELD.finditer(definition.partition(":")[2].strip())
            schemes[name.lower()] = [_subset(field[0], reader, line) for field in fields]
        elif command == "set":
            chosen = nexus.options(body).get("partition", chosen).lower()
    if chosen in schemes:
        return schemes[chosen]
    if len(schemes) > 1:
        first, second = list(schemes.values())[:2]
        line = (second or first or [SiteSet("", None, [], 1)])[0].line
        raise FormatError(line, f"there are several partition schemes ({excerpt(', '.join(schemes))}). Keep one.")
    return next(iter(schemes.values()), list(reader.named.values()))


def _subset(field: str, reader: _RangeReader, line: int) -> SiteSet:
    """Read `label: sites`. Where NEXUS has the subset's name as the label, IQ-TREE has its model."""
    label, _, members = (part.strip() for part in field.rpartition(":"))
    members = re.sub(r"\{[^{}]*+\}", "", members)
    ranges, charset = reader.read(members, line), reader.named.get(unquote(members).lower())
    is_model = "+" in label or bool(MODEL_NAME.match(label))
    name = charset.name if charset else unquote(label) if label and not is_model else "_".join(members.split())
    return SiteSet(name, _in_capitals(label) if is_model else None, ranges, line)
