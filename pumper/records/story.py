"""Tells the story of an accession or a species from the ledger."""

import difflib
from collections.abc import Iterator

from sqlalchemy import Connection

from pumper.data.names import name_key, safe_labels
from pumper.errors import InputError
from pumper.genbank.record import unversioned, version
from pumper.records.reasons import PICKED
from pumper.store import decisions as ledger
from pumper.store import records
from pumper.store.names import load_mappings
from pumper.store.summaries import load_failures
from pumper.store.taxa import load_names


def tell(connection: Connection, subject: str) -> list[str]:
    """Return the lines of a story. An accession stands for all its versions, and a name for all that its taxon had."""
    decided, species = ledger.known_names(connection)
    wanted = unversioned(subject.strip().upper())
    copies = [copy[0] for copy in records.copies(connection, wanted)]
    if accessions := {*copies, *(decided & {subject})}:
        return list(_accessions(connection, accessions))
    names = _names(connection, subject, species)
    keys = {_key(name) for name in (subject, *names)}
    organisms = records.load_organisms(connection)
    spelt = [id_ for id_, (name, _, _) in organisms.items() if not keys.isdisjoint(_prefixes(name))]
    accessions = ledger.accessions_of(connection, names) | records.accessions_by_organism(connection, spelt)
    if not accessions:
        raise InputError(_unknown(subject, decided | species))
    former = f", formerly {' and '.join(names[:-1])}" if len(names) > 1 else ""
    count = f"{len(accessions):,} sequence{'s' * (len(accessions) != 1)}"
    return [f"{names[-1] if names else subject}{former}: {count}", "", *_accessions(connection, accessions)]


def _key(name: str) -> str:
    return name_key(name).casefold()


def _prefixes(name: str) -> list[str]:
    """A genus or a species covers the organisms whose names begin with it."""
    words = _key(name).split("_")
    return ["_".join(words[:count]) for count in range(1, len(words) + 1)]


def _names(connection: Connection, subject: str, species: set[str]) -> list[str]:
    """Return the names of the taxon that is or was called so, the present one last."""

    def meant(name: str) -> bool:
        return _key(subject) in (_key(name), _key(safe_labels([name.replace(". ", " ")])[0]))

    histories = [names for _, names in load_names(connection) if any(map(meant, names))]
    return max(histories, key=lambda names: meant(names[-1])) if histories else sorted(filter(meant, species))


def _accessions(connection: Connection, accessions: set[str]) -> Iterator[str]:
    """Yield each story, those that end in a pick first."""
    stories = {accession: ledger.history(connection, accession) for accession in accessions}
    failures = load_failures(connection)
    mappings = {_key(row[0]): row for row in load_mappings(connection)}

    def order(accession: str) -> tuple[bool, str, int]:
        last = {entry[1]: entry[2] for _, entry in stories[accession]}
        return PICKED not in last.values(), unversioned(accession), version(accession)

    for accession in sorted(accessions, key=order):
        copies = [copy for copy in records.copies(connection, unversioned(accession)) if copy[0] == accession]
        yield f"{accession}  {copies[-1][3]}".rstrip() if copies else accession
        for date, organism in dict.fromkeys((date, organism) for _, date, organism, _ in copies if organism):
            yield f"  record of {date or 'no date'}: {organism}"
        spelt = [key for *_, organism, _ in copies[-1:] for key in reversed(_prefixes(organism)) if key in mappings]
        spelt += [key for _, entry in stories[accession][-1:] if (key := _key(entry[4])) in mappings]
        if spelt:
            yield f"  checklist: {_mapping(*mappings[spelt[0]])}"
        if (failure := failures.get(accession)) and not any(
            failure in entry[3] for _, entry in stories[accession][-1:]
        ):
            yield f"  the stored copy stays in use: {failure}"
        for iteration, (_, gene, decision, reason, species) in stories[accession]:
            when = "last sync" if iteration is None else f"iteration {iteration:03d}"
            subject = " of ".join(filter(None, [gene.replace("*", "whole record"), species]))
            yield f"  {when}: {subject}: {decision.replace('_', ' ')} ({reason})"
        if not stories[accession]:
            yield "  never considered: dated after --as-of, superseded before it was seen, or its sync did not finish"
        yield ""


def _mapping(name: str, status: str, accepted: str, note: str) -> str:
    verdict = {"synonym": f"is a synonym of {accepted}", "accepted": f"is accepted, as {accepted}"}
    return f"{name} {verdict.get(status, f'is {status}, and stays as it is')}" + (f" ({note})" if note else "")


def _unknown(subject: str, known: set[str]) -> str:
    close = difflib.get_close_matches(subject.replace("_", " "), sorted(known), n=1, cutoff=0.8)
    hint = f" Did you mean {close[0]}?" if close else ""
    return (
        f"The project has seen no accession or species {subject!r}: "
        f"it is not in the source's files, or NCBI's search for the clade and genes does not find it.{hint}"
    )
