"""Completes an iteration once its best trees are kept: support, suspects, changes, exports and report.html."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pumper.config import Config
from pumper.curation.lineages import Tip, higher_taxa, shared_taxa
from pumper.curation.suspects import find_suspects
from pumper.data.alignment_io import read_alignment
from pumper.data.text import write_text
from pumper.engine.likelihood import Resources
from pumper.engine.memory import parse_size
from pumper.errors import PumperError, PumperWarning
from pumper.iteration.build import Build
from pumper.iteration.changes import describe_changes
from pumper.iteration.stages.support import Assessment, assess
from pumper.iteration.summary import summarise
from pumper.progress import Progress
from pumper.records.exclusions import Removal, config_line, is_accepted, write_removals
from pumper.records.selection import OWN, Selection, write_table
from pumper.report import exports
from pumper.report.content import Report, Suspect
from pumper.report.figure import figure
from pumper.report.page import page
from pumper.store.files import files_under, read_json, write_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.layout import Project

EXPORTS = {
    "tree.newick": exports.newick,
    "tree.nexus": exports.nexus,
    "tree.svg": figure,
    "auspice.json": exports.auspice,
}
HISTORY = ("iteration", "created", "as_of", "num_taxa", "num_sites", "log_likelihood", "winner")


def report_iteration(project: Project, build: Build, config: Config, threads: int, progress: Progress) -> None:
    """Nothing that is taken from `config`, which may have been edited since the plan, shapes a tree."""
    folder, selection = build.iteration.path, Selection.load(build.selection)
    tips = _tips(selection, public=bool(build.plan.aligned))
    resources = Resources(threads, parse_size(config.search.memory) if config.search.memory else None)
    with _noting_warnings() as notes:
        assessed = assess(build, selection.taxa, resources, progress)
    progress("looking for suspects", 0, None)
    suspects = _suspects(build, config, selection, assessed, tips)
    changes = None
    if build.plan.parent is not None:
        changes = describe_changes(build, IterationFolder(project.iteration(build.plan.parent)), assessed.tree, tips)
        write_json(folder / "changes.json", changes)
    progress("writing the report", 0, None)
    title = _title(project, config, tips)
    findings = {"title": title, "num_suspects": len(suspects), "outgroup": assessed.outgroup}
    summary = summarise(build) | findings
    written = {*files_under(folder), "summary.json", *(f"exports/{name}" for name in EXPORTS)}
    report = Report(
        title=title,
        summary=summary,
        tree=assessed.tree,
        tips=[tips[label] for label in assessed.tree.names],
        supports=assessed.supports,
        genes=_genes(build, selection),
        suspects=suspects,
        changes=changes,
        comparison=assessed.comparison,
        history=_history(project, summary),
        warnings=notes,
        files=sorted(name for name in written if not name.startswith(("state/", "report.html"))),
    )
    for name, export in EXPORTS.items():
        write_text(folder / "exports" / name, export(report))
    write_text(folder / "report.html", page(report))
    write_json(build.findings, findings)


def _tips(selection: Selection, *, public: bool) -> dict[str, Tip]:
    tips = {}
    for taxon in selection.taxa:
        accessions = {gene: picks[taxon.id].accession for gene, picks in selection.picks.items() if taxon.id in picks}
        in_genbank = frozenset(gene for gene, name in accessions.items() if public and not name.startswith(OWN))
        lineage = higher_taxa(taxon.species, taxon.lineage)
        tips[taxon.label] = Tip(taxon.label, taxon.species, lineage, accessions, in_genbank)
    return tips


def _title(project: Project, config: Config, tips: dict[str, Tip]) -> str:
    if config.clade and not config.clade.isdecimal():
        return config.clade
    shared = shared_taxa(tip.lineage for tip in tips.values())
    return shared[-1][1] if shared else project.folder.name


def _suspects(
    build: Build, config: Config, selection: Selection, assessed: Assessment, tips: dict[str, Tip]
) -> list[Suspect]:
    """Write suspects.tsv, and the list from which `suspects.remove` works in the next tick."""
    genes = {gene: read_alignment(build.iteration.fasta(gene)) for gene, picks in selection.picks.items() if picks}
    found = find_suspects(
        assessed.tree, list(tips.values()), genes, protein=selection.protein, outgroup=assessed.outgroup
    )
    suspects = []
    for (label, gene), evidence in found.items():
        accession = tips[label].accessions[gene]
        if not is_accepted(config, accession, tips[label].name):
            line = config_line(gene, accession, public=gene in tips[label].public)
            suspects.append(Suspect(label, gene, accession, evidence, line))
    rows = [[one.accession, one.gene, tips[one.label].name, one.evidence, one.config] for one in suspects]
    write_table(build.iteration.path / "suspects.tsv", ("accession", "gene", "species", "evidence", "config"), rows)
    flagged = [
        Removal(gene, accession, name, build.plan.number, evidence) for accession, gene, name, evidence, _ in rows
    ]
    write_removals(build.iteration, selection, flagged)
    return suspects


def _genes(build: Build, selection: Selection) -> list[dict[str, Any]]:
    partitions = read_json(build.iteration.fits)[0]["result"]["partitions"]
    genes = []
    for gene, picks in selection.picks.items():
        own = [part for part in partitions if part["name"] == gene]
        own = own or [part for part in partitions if part["name"][:-1] == f"{gene}_pos"]
        model = ", ".join(dict.fromkeys(part["model"] for part in own))
        genes.append({"name": gene, "taxa": len(picks), "sites": sum(part["sites"] for part in own), "model": model})
    return genes


def _history(project: Project, summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Follow the parents back, as far as their folders are still there."""
    history = []
    with suppress(PumperError):
        while True:
            counts = {key: len(summary[key]) for key in ("added", "removed")}
            history.append({key: summary[key] for key in HISTORY} | counts)
            if summary["parent"] is None:
                break
            summary = IterationFolder(project.iteration(summary["parent"])).read_summary()
    return history[::-1]


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Collect our warnings for the page. They are shown as usual too."""
    notes: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *details: Any, **named: Any) -> None:
        if issubclass(category, PumperWarning) and str(message) not in notes:
            notes.append(str(message))
        show(message, category, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield notes
