"""Which genes share one history, and which gene trees an iteration can update from its parent's."""

import re
from collections import Counter
from collections.abc import Mapping

from sqlalchemy import Connection

from pumper.config import Config
from pumper.errors import InputError
from pumper.genbank.markers import GeneNames
from pumper.genbank.record import Body
from pumper.iteration.build import Plan
from pumper.iteration.contents import Contents
from pumper.records.selection import Selection
from pumper.store.files import read_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.records import bodies_by_accession

RECORDS_ASKED = 20
CODON_POSITION = re.compile(r"[_.-]?(?:(?:pos|codon|position)[_.-]?[123]{1,2}|1st|2nd|3rd)$", re.I)
# The families of organelle genes, for those that are no common marker.
ORGANELLE_GENES = {
    "plastid": re.compile(
        r"(?:ps[ab]|pet|ndh|rpo|atp)[a-z][12]?|ycf\d+|accD|ccsA|cemA|clpP1?|infA|tufA|trn[a-z]\b.*|rp[sl]16|rps4|"
        r"cp(?:DNA)?|chloroplast|plastid|plastome",
        re.I,
    ),
    "mitochondrion": re.compile(r"matR|atp[19]|nad[79]|mt(?:DNA|SSU|LSU)?|mito(?:chondri\w+|genome)?", re.I),
}


def find_loci(config: Config, connection: Connection, selection: Selection, fewest: int) -> dict[str, list[str]]:
    """Return the genes of each locus that has enough taxa for a tree.

    A gene belongs where the config puts it; else to the organelle that most of its records name, or that its name
    implies; else to itself, with its other codon positions.
    """
    chosen = {gene: locus for locus, genes in config.support.loci.items() for gene in genes}
    if unknown := [gene for gene in chosen if gene not in selection.picks and gene not in config.genes]:
        raise InputError(
            f"`support.loci` in the config names {unknown[0]}, which is no gene. The genes are: "
            f"{', '.join(config.genes or selection.picks)}."
        )
    loci: dict[str, list[str]] = {}
    for gene, picks in selection.picks.items():
        whole = CODON_POSITION.sub("", gene) or gene
        accessions = sorted(pick.accession for pick in picks.values())[:RECORDS_ASKED] if config.genes else []
        other_names = config.genes[gene].names if config.genes else ()
        locus = chosen.get(gene) or _stated_organelle(connection, accessions) or _implied_organelle(whole, other_names)
        loci.setdefault(locus or whole, []).append(gene)
    sizes = {locus: len({taxon for gene in genes for taxon in selection.picks[gene]}) for locus, genes in loci.items()}
    return {locus: genes for locus, genes in loci.items() if sizes[locus] >= fewest}


def gene_updates(
    plan: Plan, parent: IterationFolder | None, before: Contents, after: Contents, fewest: int
) -> list[str]:
    """Return those of the plan's gene searches for which the parent has a tree with enough of today's taxa."""
    if not plan.gene_sets or plan.begins_anew or parent is None or not parent.is_intact(parent.gene_fits):
        return []
    stored: Mapping[str, object] = read_json(parent.gene_fits)
    return [
        part
        for part, genes in plan.gene_sets.items()
        if " ".join(genes) in stored and len(before.taxa_with(genes) & after.taxa_with(genes)) >= fewest
    ]


def _stated_organelle(connection: Connection, accessions: list[str]) -> str:
    votes = Counter(Body.unpack(body).organelle for body in bodies_by_accession(connection, accessions))
    return votes.most_common(1)[0][0] if votes else ""


def _implied_organelle(gene: str, other_names: tuple[str, ...]) -> str:
    by_family = (organelle for organelle, pattern in ORGANELLE_GENES.items() if pattern.fullmatch(gene))
    return GeneNames(gene, other_names).genome or next(by_family, "")
