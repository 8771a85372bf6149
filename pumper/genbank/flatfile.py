"""Reads GenBank flat files as a stream.

Cutting a file into entries is cheap, and an entry is parsed only as far as it is asked. A damaged entry gets a
`problem` and never stops the file. Keywords may be in any letter case, and a few stray spaces do not matter.
"""

import hashlib
import itertools
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

from pumper.data import limits
from pumper.data.text import iter_lines
from pumper.errors import InputError
from pumper.genbank.accessions import identifier, secondary_accessions
from pumper.genbank.dates import read_date
from pumper.genbank.provenance import read_kind, read_submitter, read_voucher
from pumper.genbank.record import Body, Feature, Header, Organism

LONGEST_ENTRY = 100_000_000
"""Bytes of memory for one entry's text, which is enough for about 40 million bases."""

LONGEST_PREAMBLE = 10_000
"""Lines before the first LOCUS line."""

_LINE_OVERHEAD = 60
_KEYWORD_INDENT = 9  # Continuation lines start in column 13, and sub-keywords in column 3 or 4.
_KEY_INDENT = 14  # Feature keys start in column 6, and qualifiers in column 22.
_LOCUS = re.compile(r"(?i)LOCUS\s.{0,200}?(?<!\d)(\d{1,15})\s{1,20}(bp|aa|rc)\b")
_TAXID = re.compile(r'(?i)/db_xref="?taxon: ?(\d{1,9})\b')
_ORGANISM = re.compile(r'(?i)/organism="([^"]*)"')
_ORGANELLE = re.compile(r"(?i)\b(?:(mitochondri)|plastid|(?:chloro|chromo|apico|leuco)plast\b)")
_NOT_BASES = str.maketrans("U", "T", "0123456789 \t")
_BAD_BASE = re.compile(r"[^ACGTRYSWKMBDHVN]")
_AFTER_FEATURES = {"ORIGIN", "CONTIG", "BASE", "WGS", "TSA", "TLS"}
_LABELS = {"gene", "product", "gene_synonym", "standard_name", "note"}


class Entry:
    """The non-blank lines from one LOCUS line to its `//`. `flaw` says why some are missing."""

    def __init__(self, lines: list[str], line_number: int, flaw: str | None = None) -> None:
        self.lines = lines
        self.line_number = line_number
        self.flaw = flaw

    @cached_property
    def digest(self) -> str:
        text = "\n".join([self.flaw or "", *self.lines])
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:32]

    @cached_property
    def header(self) -> Header:
        locus = self.lines[0].upper()
        accessions = self._text("ACCESSION").upper()
        accession = identifier(self._text("VERSION").upper(), accessions, locus.lstrip()[len("LOCUS") :])
        # A CONTIG record lists the records that it is made of, which it needs and does not replace.
        replaces = secondary_accessions(accessions) if " " in accessions and self._bases else ""
        title = self._text("DEFINITION")
        organism = self._organism()
        words = f"{title[:20]} {self._text('KEYWORDS')}".upper()
        doubts = ["unverified"] if "UNVERIFIED" in words else []
        if " ENV " in locus or "/environmental_sample" in self._source.lower():
            doubts.append("environmental")
        return Header(accession, read_date(locus), organism, title, " ".join(doubts), self._problem(organism), replaces)

    def body(self) -> Body:
        organelle = _ORGANELLE.search(
            " ".join([*re.findall(r"(?i)/organelle=\S*", self._source), self._text("SOURCE")])
        )
        return Body(
            self._bases,
            list(_features(self._sections.get("FEATURES", [])[1:])),
            "CIRCULAR" in self.lines[0].upper().split(),
            "" if organelle is None else "mitochondrion" if organelle[1] else "plastid",
            "" if self._bases else "".join(self._text("CONTIG").split()),
            read_voucher(self._source),
            read_submitter(itertools.takewhile(lambda line: line[:8].upper() != "FEATURES", self.lines)),
            read_kind(self.header.accession, self.header.title, f"{self.lines[0][40:]} {self._text('KEYWORDS')}"),
        )

    @cached_property
    def _sections(self) -> dict[str, list[str]]:
        """Map each keyword to its first run of lines; the first of them lacks the keyword."""
        sections: dict[str, list[str]] = {}
        current: list[str] = []
        in_features = False
        for number, line in enumerate(self.lines):
            if not line[:_KEYWORD_INDENT].isspace():
                word, _, rest = line.lstrip().partition(" ")
                word = word.upper()
                if word == "ORIGIN":
                    sections[word] = self.lines[number + 1 :]
                    break
                if not in_features or word in _AFTER_FEATURES:
                    in_features = word == "FEATURES"
                    current = [rest]
                    sections.setdefault(word, current)
                    continue
            current.append(line)
        return sections

    def _text(self, keyword: str) -> str:
        return " ".join(" ".join(self._sections.get(keyword, [])).split())

    @cached_property
    def _source(self) -> str:
        """The first feature, which describes the organism."""
        lines = self._sections.get("FEATURES", [])[1:]
        end = next((number for number, line in enumerate(lines) if number and _starts_feature(line)), len(lines))
        return " ".join(" ".join(lines[:end]).split())

    @cached_property
    def _bases(self) -> str:
        return "".join(self._sections.get("ORIGIN", [])).upper().translate(_NOT_BASES)

    def _organism(self) -> Organism:
        lines = [" ".join(line.split()) for line in self._sections.get("ORGANISM", [""])]
        # A long name runs on to the next line, which then has neither a semicolon nor the lineage's full stop.
        start = next((n for n in range(1, len(lines)) if ";" in lines[n] or n == len(lines) - 1), len(lines))
        name = " ".join(lines[:start]).strip(" ")
        if name in ("", "."):
            name = match[1] if (match := _ORGANISM.search(self._source)) else ""
        lineage = [part.strip() for part in " ".join(lines[start:]).rstrip(".").split(";") if part.strip()]
        if name.isupper() or (name.islower() and "".join(lineage).islower()):
            name, lineage = name.capitalize(), [part.capitalize() for part in lineage]
        taxid = _TAXID.search(self._source)
        return Organism(name, int(taxid[1]) if taxid else None, "; ".join(lineage))

    def _problem(self, organism: Organism) -> str | None:
        if self.flaw:
            return self.flaw
        locus = _LOCUS.match(self.lines[0].lstrip())
        if locus is None:
            return "its LOCUS line gives no length"
        length, unit = int(locus[1]), locus[2].lower()
        if unit == "aa":
            return "it is a protein record"
        if not self._bases and (unit == "rc" or {"WGS", "TSA", "TLS"} & self._sections.keys()):
            return "it is the master record of a sequencing project, and has no bases"
        if not organism.name:
            return "it names no organism"
        if not self._bases:
            return None if self._text("CONTIG") else "it has no bases"
        if bad := _BAD_BASE.search(self._bases):
            return f"base {bad.start() + 1} is {bad[0]!r}"
        if len(self._bases) != length:
            return f"it has {len(self._bases)} bases, but its LOCUS line says {length}"
        return None


def read_entries(path: Path) -> Iterator[Entry]:
    """Yield the entries of a flat file, plain or gzipped. A file with text but no entry is refused."""
    lines = iter_lines(path, what="GenBank file")
    first, size = "", 0
    for number, line in enumerate(itertools.islice(lines, LONGEST_PREAMBLE + 1)):
        if _starts_entry(line.strip()):
            yield from split_entries(itertools.chain([""] * number, [line], lines))
            return
        first, size = first or line.strip()[:60], size + len(line)
        if size > limits.SMALL_FILE_BYTES:
            break
    if first:
        raise InputError(
            f"{path} is not a GenBank flat file: it starts with {first!r} and has no LOCUS line in its first "
            f"{LONGEST_PREAMBLE:,} lines or {limits.SMALL_FILE_BYTES // limits.MEGABYTE} MB, which is the limit. "
            "Download the records in the format 'GenBank (full)', or give FASTA files as a gene's `sequences`."
        )


def split_entries(lines: Iterable[str]) -> Iterator[Entry]:
    """Cut lines into entries. Text between entries, such as a release file's header, is skipped."""
    kept: list[str] = []
    first = size = indent = 0
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if not text:
            continue
        if text[0] in "Ll" and _starts_entry(text) and (not kept or _LOCUS.match(text)):
            if kept:
                yield Entry(kept, first, "it is cut off before its closing //")
            kept, first, size = [], number, 0
            indent = len(line) - len(line.lstrip(" "))
        elif not kept:
            continue
        elif text == "//":
            yield Entry(kept, first)
            kept = []
            continue
        size += len(line) + _LINE_OVERHEAD
        if size > LONGEST_ENTRY:
            yield Entry(kept[:1000], first, "it is longer than the limit of about 40 million bases")
            kept = []
        else:
            kept.append(line.removeprefix(" " * indent).rstrip().expandtabs())
    if kept:
        yield Entry(kept, first, "it is cut off before its closing //")


def _starts_entry(text: str) -> bool:
    return text[:6].upper() in ("LOCUS ", "LOCUS\t") and (text.startswith("LOCUS  ") or bool(_LOCUS.match(text)))


def _starts_feature(line: str) -> bool:
    return not line[:_KEY_INDENT].isspace() and not line.lstrip().startswith("/")


def _features(lines: list[str]) -> Iterator[Feature]:
    starts = [number for number, line in enumerate(lines) if _starts_feature(line)]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        key, _, location = lines[start].strip().partition(" ")
        if key.lower() != "source":
            yield _feature(key.lower(), [location, *lines[start + 1 : end]])


def _feature(key: str, lines: list[str]) -> Feature:
    fields: list[list[str]] = [[]]
    quoted = False
    for line in lines:
        text = line.strip()
        if text.startswith("/") and not quoted:
            fields.append([])
        fields[-1].append(text)
        quoted ^= text.count('"') % 2 == 1
    labels, values = [], {}
    for field in fields[1:]:
        name, _, value = " ".join(field).partition("=")
        name, value = name[1:].strip().lower(), value.strip('" ')
        values[name] = value
        if name in _LABELS:
            labels.append(value[:500])
    code = values.get("transl_table", "")
    return Feature(
        key,
        "".join("".join(fields[0]).split()),
        labels,
        "pseudo" in values or "pseudogene" in values,
        int(code) if re.fullmatch(r"[0-9]{1,2}", code) else None,
        {"2": 1, "3": 2}.get(values.get("codon_start", ""), 0),
        "exception" in values or "transl_except" in values,
    )
