"""The questions that we put to NCBI, each checked for a whole answer."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pumper.errors import PumperError
from pumper.genbank.eutils import Client, PassingFault, excerpt, refuses_an_id
from pumper.genbank.flatfile import Entry, split_entries
from pumper.genbank.markers import GeneNames
from pumper.genbank.taxonomy import ROOT, Node, Taxonomy

T = TypeVar("T")

PAGE = 10_000
IDS_AT_ONCE = 500
BASES_AT_ONCE = 5_000_000
TRIES = 4
"""How often an id may be left out of a reply before it is taken to be unknown."""


class Summary(NamedTuple):
    """`stamp` changes with a record's date or taxid; the version alone shows only a change of bases."""

    stamp: str
    length: int


def gene_query(taxids: Iterable[int], names: GeneNames, max_length: int) -> str:
    """Word the search for a gene. It takes in whole organelle genomes, whose annotation may be absent."""
    phrases = dict.fromkeys(filter(None, map(_phrase, names.terms)))
    terms = [f'"{phrase}"[{"All Fields" if len(phrase) > 2 else "Gene Name"}]' for phrase in phrases]
    if names.genome:
        terms.append(f"(genome[Title] AND {names.genome}[filter])")
    organisms = " OR ".join(f"txid{taxid}[Organism:exp]" for taxid in taxids)
    return f"({organisms}) AND ({' OR '.join(terms)}) AND 1:{max_length}[SLEN]"


def accession_queries(accessions: Sequence[str]) -> list[str]:
    return [" OR ".join(f"{accession}[Accession]" for accession in batch) for batch in _batches(accessions, 100)]


def _phrase(text: str) -> str:
    """Keep a user's words from acting as search syntax."""
    return " ".join(re.sub(r"[^\w.,'/-]", " ", text).split())


def search(client: Client, query: str, database: str = "nuccore") -> list[str]:
    """Return every accession.version, or taxid, that a query finds."""
    for _ in range(TRIES):
        count, ids = _page(client, query, database, 0)
        steady = True
        while steady and len(ids) < count:
            recount, more = _page(client, query, database, len(ids))
            steady = recount == count
            ids += more
        # A change between pages shifts the list, and a record that slipped through would look withdrawn.
        if steady and len(set(ids)) == count:
            return ids
    raise PumperError("NCBI's search results kept changing while they were read. Run again later.")


def _page(client: Client, query: str, database: str, start: int) -> tuple[int, list[str]]:
    def parse(reply: str) -> tuple[int, list[str]]:
        root = _xml(reply, "eSearchResult")
        count, ids = _number(root, "Count"), [(id_.text or "").strip() for id_ in root.iterfind("IdList/Id")]
        if len(ids) != max(min(PAGE, count - start), 0):
            raise PassingFault(f"it listed {len(ids)} of {count} ids")
        return count, ids

    return client.call("esearch", parse, db=database, term=query, idtype="acc", retstart=start, retmax=PAGE)


def taxids_named(client: Client, name: str) -> list[int]:
    found = search(client, f'"{_phrase(name)}"[All Names]', "taxonomy")
    return [int(taxid) for taxid in found if taxid.isdecimal()]


def summaries(client: Client, accessions: Sequence[str]) -> Iterator[dict[str, Summary]]:
    """Yield batches of summaries by accession.version."""

    def parse(reply: str) -> dict[str, Summary] | None:
        if "<DocSum>" not in reply and refuses_an_id(reply):
            return None
        found = {}
        for summary in _xml(reply, "eSummaryResult").iterfind("DocSum"):
            items = {item.get("Name"): (item.text or "").strip() for item in summary.iterfind("Item")}
            length = items.get("Length", "")
            stamp = f"{items.get('UpdateDate')} {items.get('TaxId')}"
            found[items.get("AccessionVersion", "")] = Summary(stamp, int(length) if length.isdecimal() else 0)
        return found

    def ask(batch: Sequence[str]) -> dict[str, Summary] | None:
        return client.call("esummary", parse, db="nuccore", id=",".join(batch))

    return _gather(_batches(accessions, IDS_AT_ONCE), ask)


def fetch_records(client: Client, lengths: Mapping[str, int]) -> Iterator[dict[str, Entry]]:
    """Yield batches of entries by accession.version. A damaged one is believed when it arrives twice alike."""
    damaged: set[str] = set()

    def parse(reply: str) -> dict[str, Entry] | None:
        entries = list(split_entries(reply.splitlines()))
        if not entries and refuses_an_id(reply):
            return None
        if not entries and reply.strip():
            raise PassingFault(f"it answered {excerpt(reply)}")
        believed = [entry for entry in entries if entry.header.problem is None or entry.digest in damaged]
        damaged.update(entry.digest for entry in entries if entry.header.problem and not entry.flaw)
        return {entry.header.accession: entry for entry in believed}

    def ask(batch: Sequence[str]) -> dict[str, Entry] | None:
        return client.call("efetch", parse, db="nuccore", id=",".join(batch), rettype="gbwithparts", retmode="text")

    return _gather(_sized_batches(lengths, client.settings.batch_size), ask)


def fetch_taxonomy(client: Client, taxids: Iterable[int], taxonomy: Taxonomy) -> None:
    """Bring these taxids and their lineages up to date in `taxonomy`. What NCBI leaves out stays as it was."""

    def parse(reply: str) -> dict[str, Taxonomy]:
        taxa = [] if refuses_an_id(reply) else _xml(reply, "TaxaSet").findall("Taxon")
        parts = {_number(taxon, "TaxId"): _taxon(taxon) for taxon in taxa}
        return {str(known_as): part for taxid, part in parts.items() for known_as in (taxid, *part.merged)}

    def ask(batch: Sequence[str]) -> dict[str, Taxonomy]:
        return client.call("efetch", parse, db="taxonomy", id=",".join(batch), retmode="xml")

    for found in _gather(_batches([str(taxid) for taxid in sorted(taxids)], IDS_AT_ONCE), ask):
        for part in found.values():
            taxonomy.update(part)


def _taxon(taxon: Element) -> Taxonomy:
    nodes, parent = {}, ROOT
    for step in (*taxon.iterfind("LineageEx/Taxon"), taxon):
        taxid = _number(step, "TaxId")
        nodes[taxid] = Node(parent, step.findtext("Rank") or "no rank", step.findtext("ScientificName") or str(taxid))
        parent = taxid
    return Taxonomy(nodes, {_number(old, "."): parent for old in taxon.iterfind("AkaTaxIds/TaxId")})


def _gather(
    batches: Iterable[Sequence[str]], ask: Callable[[Sequence[str]], dict[str, T] | None]
) -> Iterator[dict[str, T]]:
    """Ask again for the ids that a reply leaves out. `ask` returns None when one bad id spoils its whole batch."""
    for first in batches:
        waiting = [(first, 1)]
        while waiting:
            batch, tries = waiting.pop()
            reply = ask(batch)
            found = {id_: reply[id_] for id_ in batch if id_ in reply} if reply else {}
            missing = [id_ for id_ in batch if id_ not in found]
            if found:
                yield found
            if reply is None and len(batch) > 1:
                waiting += [(batch[len(batch) // 2 :], tries), (batch[: len(batch) // 2], tries)]
            elif missing and (found or tries < TRIES):
                waiting.append((missing, 1 if found else tries + 1))


def _batches(ids: Sequence[str], size: int) -> Iterator[Sequence[str]]:
    return (ids[start : start + size] for start in range(0, len(ids), size))


def _sized_batches(lengths: Mapping[str, int], size: int) -> Iterator[list[str]]:
    batch: list[str] = []
    bases = 0
    for accession, length in lengths.items():
        if batch and (len(batch) == size or bases + length > BASES_AT_ONCE):
            yield batch
            batch, bases = [], 0
        batch.append(accession)
        bases += length
    if batch:
        yield batch


def _xml(reply: str, tag: str) -> Element:
    try:
        root = ElementTree.fromstring(reply.lstrip())
    except (ElementTree.ParseError, ValueError):
        raise PassingFault(f"its reply was not whole XML: {excerpt(reply)}") from None
    complaints = [root.text, *(child.tail for child in root), *(error.text for error in root.iterfind("ERROR"))]
    complaint = " ".join(text for text in complaints if text and text.strip())
    if root.tag != tag or (complaint and not refuses_an_id(complaint)):
        raise PassingFault(f"it answered {excerpt(complaint or reply)}")
    return root


def _number(element: Element, path: str) -> int:
    text = (element.findtext(path) or "").strip()
    if not text.isdecimal() or len(text) > 18:
        raise PassingFault(f"its reply had no {path}")
    return int(text)
