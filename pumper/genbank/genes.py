"""Cuts a gene out of records: where the annotation says, if that resembles the exemplars, and else by similarity."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from pumper.align.homology import NO_MATCH, Match, Matcher, reverse_complement
from pumper.errors import InputError
from pumper.genbank.location import Lookup, Part, describe, extract, parse_location
from pumper.genbank.markers import GeneNames, symbol
from pumper.genbank.record import ANNOTATION, FLANKS, SIMILARITY, Body, Feature
from pumper.genbank.spacers import between

CONVINCING = 100
"""A shorter feature may be a misplaced scrap, so the rest of its record is searched too."""
LONGEST_GENE = 30_000
"""The reach of a gene with its introns, or of a marker's parts; also the longest record that a title describes."""
MOST_COPIES = 40
"""Features of one gene that are read from a record; a tandem array can have thousands."""
OVERRUN = 3
"""A feature this many times as long as any exemplar is cut down to the part that matches."""

_KEYS = ("cds", "rrna", "trna", "misc_rna", "ncrna", "d-loop", "misc_feature", "gene", "intron")
_PSEUDOGENE = re.compile(r"(?i)pseudogene|\bnumts?\b|nuclear copy|nonfunctional")


class Region(NamedTuple):
    """Bases that may be the gene. `missing` names the records that hold the parts left out."""

    sequence: str
    place: str
    coding: bool = False
    pseudogene: bool = False
    missing: tuple[str, ...] = ()
    genetic_code: int | None = None
    frame: int | None = None
    method: str = ANNOTATION


class Hit(NamedTuple):
    """What a record holds of a gene. Without a `method` it holds nothing, and `place` may say why."""

    method: str | None = None
    place: str = ""
    bases: int = 0
    ambiguous: int = 0
    similarity: float = 0.0
    identity: float = 0.0
    coverage: float = 0.0
    pseudogene: bool = False
    incomplete: bool = False
    genetic_code: int | None = None
    frame: int | None = None
    sequence: str = ""


def assemble(body: Body, lookup: Lookup) -> tuple[Body, str]:
    """Fill in the bases of a CONTIG record from the records that it joins, or say why that cannot be done."""
    if not body.contig:
        return body, ""
    try:
        sequence, missing = extract(parse_location(body.contig), "", lookup)
    except InputError as error:
        return body, f"it has only a CONTIG line, and {error}"
    if missing:
        return body, f"it has only a CONTIG line, and the bases of {missing[0]} are not among the records"
    return body._replace(sequence=sequence), ""


def annotated_regions(body: Body, names: GeneNames, lookup: Lookup) -> list[Region]:
    """Return each distinct reading of the features that bear the gene's name: coding ones first, introns left out.

    A spacer is cut between its flanking genes where the record has both.
    """
    if spacers := spacer_locations(body, names):
        return [Region(extract([part], body.sequence, lookup)[0], describe([part]), method=FLANKS) for part in spacers]
    named = list(islice(_located(body, lambda feature: _bears_name(feature, names, body.organelle)), MOST_COPIES))
    named.sort(key=lambda pair: _KEYS.index(pair[0].key))
    dead = [parts for feature, parts in named if feature.pseudo or _PSEUDOGENE.search(" ".join(feature.labels))]
    readings = list(named)
    if named and (reach := _reach([part for _, parts in named for part in parts])) and names.spans_parts:
        readings = [(named[0][0], reach)]
    elif named and named[0][0].key == "cds" and (reach := _reach(named[0][1])):
        readings.append((named[0][0]._replace(key="gene"), reach))
    regions: dict[tuple[str, bool], Region] = {}
    for feature, parts in readings:
        try:
            sequence, missing = extract(parts, body.sequence, lookup)
        except InputError:
            continue
        coding, pseudogene = feature.key == "cds", any(_overlap(parts, other) for other in dead)
        frame = feature.frame if coding and not missing else None
        region = Region(sequence, describe(parts), coding, pseudogene, tuple(missing), feature.genetic_code, frame)
        regions.setdefault((sequence, pseudogene), region)
    return [region for region in regions.values() if region.sequence]


def spacer_locations(body: Body, names: GeneNames) -> list[Part]:
    """Return where a spacer may lie between the features of its flanking genes, the likeliest place first."""

    def copies(flank: str) -> list[Part]:
        def bears_name(feature: Feature) -> bool:
            return feature.key in ("gene", "trna", "cds") and symbol(flank) in map(symbol, feature.labels)

        located = islice(_located(body, bears_name), MOST_COPIES)
        return [part for _, parts in located for part in _extent(parts, len(body.sequence))]

    if not names.flanks or not body.sequence:
        return []
    first, second = map(copies, names.flanks)
    # Whole plastomes are often called linear, and most begin inside trnH-psbA.
    circular = body.circular or (body.organelle == "plastid" and len(body.sequence) > LONGEST_GENE)
    return between(first, second, len(body.sequence), circular=circular)


def annotated_places(body: Body, names: GeneNames) -> list[tuple[int, int]]:
    """Return the stretches of a record that `annotated_regions` reads. Of its bases only their number counts."""
    parts = spacer_locations(body, names)
    if not parts:
        named = [each for _, each in _located(body, lambda feature: _bears_name(feature, names, body.organelle))]
        named = [[part for each in named for part in each]] if named and names.spans_parts else named
        parts = [part for each in named for part in _reach(each) or each if not part.accession]
    size = len(body.sequence)
    return [span for start, end, *_ in parts for span in ([(start, end)] if start < end else [(start, size), (0, end)])]


def _extent(parts: list[Part], size: int) -> list[Part]:
    """Return a gene with its introns. One that the origin cuts in two ends beyond the record's last base."""
    if any(part.accession for part in parts):
        return []
    start, end = (parts[-1].start, parts[0].end) if parts[0].reverse else (parts[0].start, parts[-1].end)
    return [Part(start, end + size)] if end + size - start < size / 2 else _reach(parts)


def mentioned_region(title: str, body: Body, names: GeneNames, lookup: Lookup) -> str:
    """Return bases that are only said to contain the gene: a feature that mentions it, or else a short record."""
    for _, parts in _located(body, lambda feature: any(map(names.mentioned_in, feature.labels))):
        if sum(part.end - part.start for part in parts) <= LONGEST_GENE:
            return extract(parts, body.sequence, lookup)[0]
    return body.sequence if names.mentioned_in(title) and len(body.sequence) <= LONGEST_GENE // 6 else ""


def _bears_name(feature: Feature, names: GeneNames, genome: str) -> bool:
    # An intron bears its gene's name first, and is the marker only if a later label says so.
    labels = feature.labels[1:] if feature.key == "intron" else [feature.key, *feature.labels]
    return feature.key in _KEYS and any(names.named_by(label, genome) for label in labels)


def _located(body: Body, wanted: Callable[[Feature], bool]) -> Iterator[tuple[Feature, list[Part]]]:
    """Yield the wanted features, without those whose location cannot be read: similarity still finds their gene."""
    for feature in filter(wanted, body.features):
        try:
            parts = parse_location(feature.location)
        except InputError:
            continue
        if parts:
            yield feature, parts


def _reach(parts: list[Part]) -> list[Part]:
    """Return the range from the first base to the last, if the parts lie close together on one strand."""
    start, end = min(part.start for part in parts), max(part.end for part in parts)
    alike = all(not part.accession and part.reverse == parts[0].reverse for part in parts)
    return [Part(start, end, parts[0].reverse)] if alike and 0 < end - start <= LONGEST_GENE else []


def _overlap(parts: list[Part], others: list[Part]) -> bool:
    middle = parts[len(parts) // 2]
    position = (middle.start + middle.end) // 2
    return any(other.accession == middle.accession and other.start <= position < other.end for other in others)


class GeneFinder:
    """Looks for one gene. `similarity` is the least that counts; a `protein` gene is read without its introns."""

    def __init__(self, names: GeneNames, exemplars: Sequence[str], similarity: float, *, protein: bool = False) -> None:
        self.names = names
        self.matcher = Matcher(exemplars)
        self.similarity = similarity
        self.protein = protein

    def find(self, records: Sequence[tuple[str, Body]], lookup: Lookup) -> list[Hit]:
        """Return a hit for each title and body. Many records at once align faster than one at a time."""
        hits = self._by_annotation(records, lookup)
        doubtful = [index for index, hit in enumerate(hits) if not self._convincing(hit)]
        strands = [self._unrolled(records[index][1]) for index in doubtful]
        for index, strand, match in zip(doubtful, strands, self.matcher.locate(strands, self.similarity), strict=True):
            if match != NO_MATCH:
                hit = _located_hit(*records[index], strand, match)
                if hit.bases >= CONVINCING or hits[index].method is None:
                    hits[index] = hit
        return hits

    def _convincing(self, hit: Hit) -> bool:
        if hit.method == FLANKS:  # Spacers soon lose all likeness, so that the flanks are the better evidence.
            return True
        return hit.similarity >= self.similarity and CONVINCING <= hit.bases <= OVERRUN * self.matcher.longest

    def _by_annotation(self, records: Sequence[tuple[str, Body]], lookup: Lookup) -> list[Hit]:
        readings = [self._readings(body, lookup) for _, body in records]
        matches = iter(self.matcher.compare([region.sequence for regions in readings for region in regions]))
        hits = []
        for (title, body), regions in zip(records, readings, strict=True):
            scored = [(region, next(matches)) for region in regions]
            region, match = max(scored, key=self._merit, default=(None, NO_MATCH))
            # The strand of a chance match says nothing against the annotation.
            match = match._replace(reverse=match.reverse and match.similarity >= self.similarity)
            hits.append(_annotated_hit(title, body, region, match) if region else Hit())
        return hits

    def _readings(self, body: Body, lookup: Lookup) -> list[Region]:
        regions = annotated_regions(body, self.names, lookup)
        coding = [region for region in regions if region.coding]
        return coding if self.protein and coding else regions

    def _merit(self, scored: tuple[Region, Match]) -> tuple[bool, bool, float]:
        """A working copy beats a pseudogene, and introns are kept only if the exemplars clearly have them too."""
        region, match = scored
        return match.similarity >= self.similarity, not region.pseudogene, match.score * (1.05 if region.coding else 1)

    def _unrolled(self, body: Body) -> str:
        """Repeat the start of a circular genome after its end, for a gene that spans the origin."""
        extra = 2 * self.matcher.longest
        return (
            body.sequence + body.sequence[:extra] if body.circular and len(body.sequence) > 2 * extra else body.sequence
        )


def _annotated_hit(title: str, body: Body, region: Region, match: Match) -> Hit:
    if match.reverse:
        place = f"{region.place}, reversed against its annotation"
        region = region._replace(sequence=reverse_complement(region.sequence), place=place, frame=None)
    if region.missing:
        region = region._replace(place=f"{region.place}, without the part in {region.missing[0]}")
    if not region.coding and _titled_pseudogene(title, body):
        region = region._replace(pseudogene=True)
    return _hit(region.method, region, match)


def _located_hit(title: str, body: Body, strand: str, match: Match) -> Hit:
    bases, size = strand[match.start : match.end], len(body.sequence)
    part = Part(match.start % size, (match.end - 1) % size + 1, match.reverse)
    covering = [feature for feature, parts in _located(body, lambda _: True) if _overlap([part], parts)]
    region = Region(
        reverse_complement(bases) if match.reverse else bases,
        describe([part]),
        pseudogene=_titled_pseudogene(title, body) or any(feature.pseudo for feature in covering),
        genetic_code=next((feature.genetic_code for feature in covering if feature.genetic_code), None),
    )
    return _hit(SIMILARITY, region, match)


def _titled_pseudogene(title: str, body: Body) -> bool:
    return len(body.sequence) <= LONGEST_GENE and bool(_PSEUDOGENE.search(title))


def _hit(method: str, region: Region, match: Match) -> Hit:
    sequence = region.sequence.strip("N")
    leading = len(region.sequence) - len(region.sequence.lstrip("N"))
    bases = sum(map(sequence.count, "ACGT"))
    return Hit(
        method,
        region.place,
        bases,
        len(sequence) - bases,
        match.similarity,
        match.identity,
        match.coverage,
        region.pseudogene,
        bool(region.missing),
        region.genetic_code,
        None if region.frame is None else (region.frame - leading) % 3,
        sequence,
    )
