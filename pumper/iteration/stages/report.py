"""Writes summary.json, the exports and report.html."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumper.curation.monophyly import Monophyly
from pumper.curation.suspects import Suspect
from pumper.data.newick import read_tree
from pumper.data.partitions import read_partitions
from pumper.data.text import write_text
from pumper.data.tree import Tree, order_tips
from pumper.engine.result import Result
from pumper.errors import PumperError
from pumper.iteration.stages import steps_of
from pumper.iteration.summary import describe_models, summarise
from pumper.iteration.work import Work
from pumper.report import exports
from pumper.report.content import SUPPORT_TITLES, Report
from pumper.report.figure import figure
from pumper.report.page import page
from pumper.report.time_exports import time_exports
from pumper.store.files import files_under, read_json, write_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.layout import Project

EXPORTS: dict[str, exports.Export] = {
    "tree.newick": exports.newick,
    "tree.nexus": exports.nexus,
    "tree.svg": figure,
    "auspice.json": exports.auspice,
}
HISTORY = ("iteration", "created", "as_of", "num_taxa", "num_sites", "log_likelihood", "winner")


def run(work: Work) -> None:
    build, folder, tree = work.build, work.build.iteration.path, work.best_tree
    found = read_json(build.folder / "suspects.json")
    suspects = [Suspect(*row) for row in found["suspects"]]
    best = read_json(build.iteration.fits)[0]["result"]
    summary = summarise(build, best["num_sites"]) | {
        "title": work.taxa.title,
        "num_suspects": len(suspects),
        "num_strong_suspects": sum(suspect.grade == "strong" for suspect in suspects),
        "num_removed_suspects": len({removal.accession for removal in work.taxa.removed}),
        "num_excluded": work.taxa.num_excluded,
    }
    summary |= read_json(build.folder / "root.json") | describe_models(build, best["partitions"])
    if "ufboot" in work.plan.settings:
        summary["ufboot"] = read_json(build.folder / "ufboot.json")
    write_json(build.iteration.summary, summary)
    dated = _result(folder / "time")
    wanted = EXPORTS | time_exports(dated) if dated else EXPORTS
    written = {*files_under(folder), *(f"exports/{name}" for name in wanted)}
    report = Report(
        title=work.taxa.title,
        summary=summary,
        tree=tree,
        tips=[work.taxa.tips[label] for label in tree.names],
        supports=_supports(work),
        genes=_genes(work, best["num_sites"]),
        suspects=suspects,
        commands=found["commands"],
        monophyly=[Monophyly(*row) for row in read_json(build.folder / "monophyly.json")],
        absent=[row._asdict() for row in work.taxa.absent],
        changes=None if work.plan.parent is None else read_json(folder / "changes.json"),
        comparison=read_json(build.folder / "comparison.json"),
        history=_history(build.project, summary),
        warnings=_warnings(work),
        dated=dated,
        species=_result(folder / "species"),
        files=sorted(name for name in written if not name.startswith(("state/", "report.html"))),
    )
    for name, export in wanted.items():
        write_text(folder / "exports" / name, export(report))
    write_text(folder / "report.html", page(report))


def _result(prefix: Path) -> Result | None:
    """Read `PREFIX.tree` and `PREFIX.json`, if a stage has written them."""
    if not prefix.with_suffix(".json").exists():
        return None
    tree = read_tree(prefix.with_suffix(".tree"))
    return Result(order_tips(tree, sorted(tree.names)), read_json(prefix.with_suffix(".json")))


def _supports(work: Work) -> dict[str, NDArray[np.float64]]:
    """Each kind of support but the SH-like is a file in support/, with the best tree under other labels."""

    def percents(tree: Tree) -> NDArray[np.float64]:
        return np.array([float(label or "nan") for label in tree.labels or [""] * tree.num_nodes])

    files = {kind: work.build.iteration.path / "support" / f"{kind}.tree" for kind in SUPPORT_TITLES}
    others = {kind: order_tips(read_tree(file), work.best_tree.names) for kind, file in files.items() if file.exists()}
    return {kind: percents(tree) for kind, tree in {"alrt": work.best_tree, **others}.items()}


def _genes(work: Work, num_sites: int) -> list[dict[str, Any]]:
    genes, whole = [], read_partitions(work.build.whole_genes, num_sites)
    for gene, part in zip(work.plan.genes, whole, strict=True):
        taxa = sum(gene in tip.accessions for tip in work.taxa.tips.values())
        sites, length = len(part.sites), work.plan.residues[gene] // max(taxa, 1)
        genes.append({"name": gene, "taxa": taxa, "sites": sites, "length": length})
    return genes


def _warnings(work: Work) -> list[str]:
    """The page is for anyone, so it leaves out the warnings that name files of this machine."""
    markers = [work.build.marker(name) for name in steps_of(work.plan)]
    lines = (line for marker in markers if marker.exists() for line in marker.read_text("utf-8").splitlines())
    return [line for line in dict.fromkeys(lines) if str(work.build.project.folder) not in line]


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
