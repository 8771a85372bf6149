"""Tells which records are one and the same, and which only seem so."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from pumper.genbank.accessions import ACCESSION, among
from pumper.genbank.record import Organism, unversioned, version
from pumper.store.records import OfferedRecord


def told_apart(offered: list[OfferedRecord]) -> list[OfferedRecord]:
    """Give different records that share a made-up name, such as `Exported`, identifiers of their own.

    The first keeps the name. The others add their number in the database, which stays as files come and go.
    """
    namesakes: dict[str, dict[int, OfferedRecord]] = defaultdict(dict)
    for copy in offered:
        if not ACCESSION.fullmatch(copy.accession):
            namesakes[unversioned(copy.accession)][copy.id] = copy
    renamed = {
        id_: f"{copies[id_].accession.replace('.', '_')}_{id_}"
        for copies in namesakes.values()
        if not _are_versions(list(copies.values()))
        for id_ in sorted(copies)[1:]
    }
    return [copy._replace(accession=renamed[copy.id]) if copy.id in renamed else copy for copy in offered]


def _are_versions(copies: list[OfferedRecord]) -> bool:
    return all(version(copy.accession) for copy in copies) and len({copy.organism_id for copy in copies}) == 1


def rival_copies(offered: Sequence[OfferedRecord]) -> list[str]:
    """Return the accessions of which one origin has different copies that neither version nor date puts in order."""
    counts = Counter((copy.accession, copy.date, copy.origin) for copy in offered if not copy.problem)
    return sorted({accession for (accession, _, _), count in counts.items() if count > 1})


def successors(current: Sequence[OfferedRecord]) -> dict[int, str]:
    """Return by id, for each record that a readable one lists as a secondary accession, the accession of that one."""
    listing = sorted((record for record in current if record.replaces and not record.problem), key=lambda one: one.date)
    by_accession = {unversioned(record.accession): record for record in current} if listing else {}
    accessions = sorted(by_accession)
    replaced: dict[int, OfferedRecord] = {}
    for record in reversed(listing):
        for old in (by_accession[accession] for accession in among(record.replaces, accessions)):
            # Of records that list each other, the newest stays.
            last = record
            while last.id in replaced:
                last = replaced[last.id]
            if old.id != last.id:
                replaced.setdefault(old.id, record)
    return {id_: record.accession for id_, record in replaced.items()}


def with_lineages(organisms: Mapping[int, Organism]) -> dict[int, Organism]:
    """Give an organism without lineage lines those of its genus in other records, unless they are in two kingdoms.

    Failing that it gets its genus alone, by which a taxonomy may place it.
    """
    bare = {id_: organism for id_, organism in organisms.items() if organism.name and not has_lineage(organism)}
    lineages: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for organism in filter(has_lineage, organisms.values() if bare else ()):
        steps, genus = organism.lineage.split("; "), organism.name.partition(" ")[0]
        lineages[genus].add(tuple(steps[: steps.index(genus) + 1] if genus in steps else steps))
    placed = dict(organisms)
    for id_, organism in bare.items():
        genus, _, epithet = organism.name.partition(" ")
        known = lineages[genus]
        is_one_genus = len({lineage[:2] for lineage in known}) == 1
        fullest = max(sorted(known), key=len) if is_one_genus else (genus,) if epithet else ()
        placed[id_] = organism._replace(lineage="; ".join(fullest))
    return placed


def has_lineage(organism: Organism) -> bool:
    """A genus alone is none, and nor is what programs write for want of one."""
    return organism.lineage.lower() not in ("", "unclassified", "unknown", organism.name.partition(" ")[0].lower())
