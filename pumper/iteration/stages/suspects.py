"""Looks for sequences that may be mislabelled: everywhere, or in an update near what has changed."""

from pumper.curation.nearby import tips_near_changes
from pumper.curation.suspects import find_suspects
from pumper.data.alignment_io import read_alignment
from pumper.data.newick import parse_newick
from pumper.data.tables import write_table
from pumper.iteration.work import Work
from pumper.records.exclusions import Removal, config_line
from pumper.report.content import Suspect
from pumper.store.files import read_json, write_json

DOUBTED = "state/doubted.json"
"""The labels against which there is evidence, accepted or not. Each update examines them again."""


def run(work: Work) -> None:
    """Write suspects.tsv, and the list from which `suspects.remove` works in the next tick."""
    build, folder, tips = work.build, work.build.iteration, work.taxa.tips
    found = find_suspects(
        work.best_tree,
        list(tips.values()),
        {gene: read_alignment(folder.fasta(gene)) for gene, count in work.plan.residues.items() if count},
        protein=work.plan.protein,
        outgroup=read_json(build.folder / "root.json")["outgroup"],
        only=_to_examine(work),
    )
    write_json(folder.path / DOUBTED, sorted({label for label, _ in found}))
    vouched, suspects = set(map(tuple, work.taxa.vouched)), []
    for (label, gene), evidence in found.items():
        if (label, gene) not in vouched:
            accession = tips[label].accessions[gene]
            line = config_line(gene, accession, public=gene in tips[label].public)
            suspects.append(Suspect(label, gene, accession, evidence, line))
    rows = [[one.accession, one.gene, tips[one.label].name, one.evidence, one.config] for one in suspects]
    write_table(folder.path / "suspects.tsv", ("accession", "gene", "species", "evidence", "config"), rows)
    flagged = [Removal(gene, name, taxon, work.plan.number, evidence) for name, gene, taxon, evidence, _ in rows]
    write_json(folder.suspects, [*work.taxa.removed, *flagged])
    write_json(build.folder / "suspects.json", suspects)


def _to_examine(work: Work) -> set[str] | None:
    build, changes = work.build, work.plan.changes
    if not build.builds_on_parent or changes.settings or not build.parent.is_intact(build.parent.path / DOUBTED):
        return None
    labels, before = build.new_labels, build.relabelled(parse_newick(read_json(build.parent.fits)[0]["newick"]))
    changed = {*changes.added, *changes.changed, *changes.renamed.values()}
    doubted = {labels[old] for old in read_json(build.parent.path / DOUBTED) if old in labels}
    return doubted | tips_near_changes(before, work.best_tree, list(work.taxa.tips.values()), changed)
