"""Lays out a new build with all that its stages need of the records and the config."""

from pathlib import Path

from sqlalchemy import Connection

from pumper.config import Config
from pumper.curation.lineages import Tip, higher_taxa, reconciled, shared_taxa
from pumper.data.alignment import Alignment
from pumper.data.alignment_io import write_fasta, write_phylip
from pumper.data.given_trees import warn_of_strangers
from pumper.data.names import match_names
from pumper.data.newick import read_tree
from pumper.data.partitions import write_partitions
from pumper.data.tables import write_table
from pumper.errors import InputError
from pumper.iteration.build import Build
from pumper.iteration.constraint import write_constraint
from pumper.iteration.contents import Contents
from pumper.iteration.plan import Proposal
from pumper.iteration.repicks import explain_repicks
from pumper.iteration.sequences import GeneSequences
from pumper.iteration.taxa import Taxa, outgroup_labels
from pumper.records.exclusions import count_excluded, is_accepted, removed_earlier
from pumper.records.ledger import write_decisions
from pumper.records.ready import ReadyAlignment
from pumper.records.selection import OWN, Absent, Selection
from pumper.store.files import files_under, write_json


def lay_out(build: Build, config: Config, connection: Connection, proposal: Proposal) -> None:
    selection, contents, folder = proposal.inputs.selection, proposal.contents, build.iteration
    build.write_plan(proposal.plan)
    both = proposal.before.labels.keys() & contents.labels.keys()
    build.write_new_labels({proposal.before.labels[key]: contents.labels[key] for key in sorted(both)})
    _describe_taxa(build, config, selection).save(build.taxa)
    write_json(folder.contents, vars(contents))
    selection.write_taxa(folder.taxa)
    write_table(folder.absent, Absent._fields, selection.absent)
    write_json(build.repicks, explain_repicks(connection, build, proposal))
    write_decisions(connection, selection, proposal.plan.number, folder, config.retain)
    if config.tree.constraint or config.tree.constraint_rank:
        write_constraint(config.tree, selection.taxa, build.constraint)
    if proposal.inputs.ready:
        _write_matrix(build, proposal.inputs.ready, contents)
    else:
        _write_sequences(build, config, selection, contents)
    write_json(build.inventory, files_under(build.folder))


def _describe_taxa(build: Build, config: Config, selection: Selection) -> Taxa:
    tips = {}
    lineages = reconciled([higher_taxa(taxon.species, taxon.lineage) for taxon in selection.taxa])
    for taxon, lineage in zip(selection.taxa, lineages, strict=True):
        accessions = {gene: picks[taxon.id].accession for gene, picks in selection.picks.items() if taxon.id in picks}
        public = frozenset(gene for gene, name in accessions.items() if config.genes and not name.startswith(OWN))
        tips[taxon.label] = Tip(
            taxon.label,
            taxon.species,
            lineage,
            accessions,
            public,
            dict(taxon.vouchers),
            bool(taxon.mixed),
            frozenset(taxon.confirmed),
        )
    vouches = config.suspects.accept or config.filters.force_accessions
    cells = [(tip, *cell) for tip in tips.values() for cell in tip.accessions.items()] if vouches else []
    shared = shared_taxa(tip.lineage for tip in tips.values())
    named = config.clade if config.clade and not config.clade.isdecimal() else None
    return Taxa(
        title=named or (shared[-1][1] if shared else build.project.folder.name),
        tips=tips,
        outgroup=outgroup_labels(build.plan.settings.get("outgroup", []), selection.taxa, config.sampling.outgroup),
        vouched=[[tip.label, gene] for tip, gene, accession in cells if is_accepted(config, accession, tip.name)],
        removed=removed_earlier(selection),
        num_excluded=count_excluded(selection),
        absent=selection.absent,
    )


def _write_matrix(build: Build, ready: ReadyAlignment, contents: Contents) -> None:
    matrix = ready.alignment
    write_phylip(matrix, build.iteration.supermatrix)
    write_partitions(ready.partitions, build.iteration.partitions)
    write_partitions(ready.partitions, build.whole_genes)
    for part in ready.partitions:
        present = sorted(contents.labels[key] for key in contents.cells[part.name])
        write_fasta(Alignment(matrix.names, matrix.rows[:, part.sites]).take(present), build.iteration.fasta(part.name))


def _write_sequences(build: Build, config: Config, selection: Selection, contents: Contents) -> None:
    keys = {taxon: key for key, taxon in contents.ids.items()}
    lineages = {keys[taxon.id]: [name for _, name in taxon.lineage] for taxon in selection.taxa}
    if config.align.guide_tree:
        lineages = _guide_lineages(config.align.guide_tree, contents.labels)
    may_extend = build.plan.parent is not None and "guide_tree" not in build.plan.changes.settings
    for gene, picks in selection.picks.items():
        sequences = {keys[taxon]: pick.sequence for taxon, pick in picks.items()}
        GeneSequences(
            sequences=sequences,
            labels={key: contents.labels[key] for key in sequences},
            lineages={key: lineages[key] for key in sequences if key in lineages},
            extends_parent=may_extend and build.parent.alignment(gene).exists(),
            rebuild_growth=config.align.rebuild_growth,
            coding=gene in selection.coding,
        ).save(build.sequences(gene))


def _guide_lineages(path: Path, labels: dict[str, str]) -> dict[str, list[str]]:
    from pumper.align.grouping import tree_lineages

    tree = read_tree(path)
    by_tip = tree_lineages(tree)
    tips = match_names(labels.values(), by_tip)
    if not tips:
        raise InputError(f"The guide tree {path} has none of the project's taxa. Label its tips as Genus_species.")
    if len(tips) < len(labels):  # A guide tree may well have more taxa, but then it should not lack any.
        matches = {tip: label for label, tip in tips.items()}
        warn_of_strangers(tree, matches, labels.values(), f"the guide tree {path.name}", "the project")
    return {key: list(by_tip[tips[label]]) for key, label in labels.items() if label in tips}
