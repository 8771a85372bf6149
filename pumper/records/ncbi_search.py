"""Turns a config into searches of NCBI, which are as narrow as its taxa allow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pumper.config.records import RecordsConfig
from pumper.errors import InputError
from pumper.genbank import ncbi
from pumper.genbank.batches import batches
from pumper.genbank.eutils import Client
from pumper.genbank.markers import GeneNames
from pumper.genbank.query import NOT_LOCI, Query, gene_terms, organism_terms
from pumper.genbank.taxonomy import Taxonomy
from pumper.progress import Progress

TAXA_AT_ONCE = 500
"""In one search. More wanted taxa take several searches, and more unwanted ones are left out after their download."""
SHORTEST_LOCUS, PLASTOME = 100, 250_000
NAMES_AT_ONCE = 100
FEW_NAMES = 20
"""So many names are looked up one by one, which also finds synonyms."""


class Reach(NamedTuple):
    """The taxids whose records are asked for, and those within them that are not."""

    clade: int
    wanted: list[int]
    unwanted: list[int]

    def queries(self, config: RecordsConfig) -> list[Query]:
        """One search serves all genes, so that a record that has several is listed once."""
        genes, unwanted = gene_terms(gene_names(config)), organism_terms(self.unwanted)
        return [
            Query((organism_terms(taxids), genes), unwanted).within(1, config.ncbi.max_length)
            for taxids in batches(self.wanted, TAXA_AT_ONCE)
        ]

    def every_locus(self, config: RecordsConfig) -> list[Query]:
        """The searches for whatever may be a marker."""
        unwanted = (*organism_terms(self.unwanted), *NOT_LOCI)
        return [
            Query((organism_terms(taxids),), unwanted).within(SHORTEST_LOCUS, min(config.ncbi.max_length, PLASTOME))
            for taxids in batches(self.wanted, TAXA_AT_ONCE)
        ]

    def passes_over(self, taxonomy: Taxonomy, taxid: int | None) -> bool:
        """Say whether `sampling.taxa` or `filters.exclude_taxa` keeps an organism out of the searches."""
        above = {step.taxid for step in taxonomy.lineage(taxonomy.current(taxid) or 0)}
        return not above.isdisjoint(self.unwanted) or (self.clade in above and above.isdisjoint(self.wanted))


def gene_names(config: RecordsConfig) -> list[GeneNames]:
    return [GeneNames(name, gene.names) for name, gene in config.genes.items()]


def find_reach(client: Client, config: RecordsConfig, known: Taxonomy, progress: Progress) -> Reach:
    """Look up the config's taxa, and add them to `known`. A name keeps the meaning that it had when first used."""
    clade, *outgroup = _roots(client, config, known)
    sampled, excluded = config.sampling.taxa, config.filters.exclude_taxa
    _look_up(client, [*sampled, *excluded], known, progress)
    wanted = _taxids(sampled, known)
    # A checklist may put any of NCBI's species under a wanted name.
    if not sampled or config.taxonomy.names or not _above(known, clade).isdisjoint(wanted):
        wanted = [clade]
    wanted = [taxid for taxid in wanted if taxid == clade or clade in _above(known, taxid)]
    if not wanted:
        raise InputError(f"NCBI Taxonomy has none of `sampling.taxa` within {config.clade}. Check those names.")
    return Reach(clade, list(dict.fromkeys([*wanted, *outgroup])), _taxids(excluded, known)[:TAXA_AT_ONCE])


def _roots(client: Client, config: RecordsConfig, known: Taxonomy) -> list[int]:
    """Return the taxids of the clade and the outgroup."""
    keys = {config.clade or "": "clade"} | dict.fromkeys(config.sampling.outgroup, "sampling.outgroup")
    for name in keys:
        if not name.isdecimal() and not known.meanings.get(name.lower()):
            known.meanings[name.lower()] = ncbi.taxids_named(client, [name])
    ncbi.fetch_taxonomy(client, set(_candidates(keys, known)), known)
    roots = []
    for name, key in keys.items():
        taxid = known.resolve(name, key)
        if taxid is None and config.may_be_a_title(name):
            continue
        if taxid is None:
            raise InputError(f"NCBI Taxonomy has no taxon {name}, so it has no records. Check `{key}`.")
        known.meanings[name.lower()] = [taxid]
        roots.append(taxid)
    return roots


def _look_up(client: Client, names: Sequence[str], known: Taxonomy, progress: Progress) -> None:
    new = [name for name in dict.fromkeys(names) if not name.isdecimal() and name.lower() not in known.meanings]
    for done, batch in enumerate(batches(new, NAMES_AT_ONCE)):
        progress("Looking up taxa", done * NAMES_AT_ONCE, len(new))
        taxids = ncbi.taxids_named(client, batch) if len(new) > FEW_NAMES else []
        ncbi.fetch_taxonomy(client, taxids, known)
        for name in batch:
            own = [
                taxid for taxid in taxids if taxid in known.nodes and known.nodes[taxid].name.lower() == name.lower()
            ]
            known.meanings[name.lower()] = own or ncbi.taxids_named(client, [name])
    ncbi.fetch_taxonomy(client, {taxid for taxid in _candidates(names, known) if not known.current(taxid)}, known)


def _candidates(names: Iterable[str], known: Taxonomy) -> list[int]:
    return [taxid for name in names for taxid in ([int(name)] if name.isdecimal() else known.meanings[name.lower()])]


def _taxids(names: Iterable[str], known: Taxonomy) -> list[int]:
    return sorted({taxid for meaning in _candidates(names, known) if (taxid := known.current(meaning))})


def _above(known: Taxonomy, taxid: int) -> set[int | None]:
    return {step.taxid for step in known.lineage(taxid)}
