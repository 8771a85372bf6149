"""Tells the user when a locus that the project lacks has become worth adding."""

import time
import warnings
from contextlib import closing

from sqlalchemy import Connection, Engine

from pumper.config.records import RecordsConfig
from pumper.errors import PumperError, PumperWarning
from pumper.genbank import ncbi
from pumper.genbank.eutils import Client
from pumper.genbank.markers import GeneNames
from pumper.progress import Progress
from pumper.records.ncbi_search import find_reach
from pumper.records.ncbi_taxa import load_known
from pumper.records.selection import Selection
from pumper.store import hits, memos, records

GROWTH, QUIET_DAYS = 0.05, 90
"""A clade is surveyed again when its records have grown by this share, or at all after so many days."""

_SURVEYED, _TOLD = "last survey of loci", "loci suggested"


def suggest_loci(config: RecordsConfig, engine: Engine, selection: Selection, progress: Progress) -> None:
    """Warn once of each such locus. The first call only notes the clade's size, and no failure stops the tick."""
    try:
        with engine.begin() as connection:
            size = _size_of_clade(connection, config, progress)
            before, then = memos.recall(connection, _SURVEYED, config.clade) or (None, 0)
            is_due = before is not None and size > before * (1 + GROWTH * (time.time() - then < QUIET_DAYS * 86_400))
            if is_due:
                _survey(connection, config, selection, progress)
            if is_due or before is None:
                memos.remember(connection, _SURVEYED, config.clade, [size, time.time()])
    except PumperError as error:
        warnings.warn(f"The look for further loci is put off. {error}", PumperWarning, stacklevel=2)


def _size_of_clade(connection: Connection, config: RecordsConfig, progress: Progress) -> int:
    if config.source:
        return len(records.accessions_in_use(connection))
    with closing(Client(config.ncbi)) as client:
        queries = find_reach(client, config, load_known(connection), progress).every_locus(config)
        return sum(ncbi.page(client, query, 0, 1).total for query in queries)


def _survey(connection: Connection, config: RecordsConfig, selection: Selection, progress: Progress) -> None:
    from pumper.align.likeness import Library
    from pumper.align.loci import LINKED
    from pumper.records.discover import discover
    from pumper.records.first_genes import followable
    from pumper.records.loci import Locus, choose

    with warnings.catch_warnings(action="ignore", category=PumperWarning):  # The sync has given them.
        loci = followable(discover(config, progress, load_known(connection)).loci, by_name_only=config.source is None)
    genes = [GeneNames(name, gene.names) for name, gene in config.genes.items() if not gene.exemplars]
    # A locus without a name is known again only by its sequence.
    told = memos.recall(connection, _TOLD, None) or []
    known = [*told, *(sequence for gene in config.genes for _, sequence in hits.load_exemplars(connection, gene))]
    library = Library(known)

    def is_known(locus: Locus) -> bool:
        for sequence in locus.examples.values():
            with library.probe(sequence) as probe:
                if any(probe.overlap(i) > LINKED * min(len(sequence), len(known[i])) for i in probe.candidates()):
                    return True
        return any(names.named_by(locus.name, names.genome) for names in genes)

    tips = {taxon.species for taxon in selection.taxa}
    if fresh := [locus for locus in choose(loci) if not is_known(locus)]:
        memos.remember(connection, _TOLD, None, [*told, *(max(locus.examples.values(), key=len) for locus in fresh)])
        listed = "; ".join(
            f"{locus.name}, with {len(locus.species):,} species, {len(locus.species - tips):,} of them new to the tree"
            for locus in fresh
        )
        message = f"Another locus has become worth adding under `genes`: {listed}. `pumper discover` lists them all."
        warnings.warn(message, PumperWarning, stacklevel=2)
