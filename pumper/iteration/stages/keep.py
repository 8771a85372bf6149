"""Ranks the searches and keeps the best distinct topologies.

Every search ends by fitting the same model fully to the same matrix, so their scores compare on equal terms.
"""

from typing import Any

from pumper.data.newick import format_newick, read_tree
from pumper.data.splits import topology_key
from pumper.iteration.build import Build, Start
from pumper.records.selection import write_table
from pumper.store.files import read_json, write_json

COLUMNS = ("start", "kind", "parent_tree", "seed", "parsimony_score", "log_likelihood", "rank", "same_as", "seconds")


def keep_best(build: Build) -> None:
    """Write the kept trees' fits and scores.tsv. Ties go to the earlier start."""
    results = {start: read_json(build.folder / "tasks" / f"{start.search}.json") for start in build.plan.starts}
    first_with: dict[str, str] = {}
    fits: list[dict[str, Any]] = []
    rows = []
    for start in sorted(results, key=lambda start: -results[start]["log_likelihood"]):
        tree = read_tree(build.folder / "tasks" / f"{start.search}.tree")
        twin = first_with.setdefault(topology_key(tree), start.name)
        kept = twin == start.name and len(fits) < build.plan.settings["search"]["keep"]
        if kept:
            fits.append({"start": start.name, "newick": format_newick(tree), "result": results[start]})
        standing = {"rank": len(fits) if kept else None, "same_as": None if twin == start.name else twin}
        rows.append(_describe(build, start, results[start]) | standing)
    folder = build.iteration
    write_json(folder.fits, fits)
    write_table(folder.path / "scores.tsv", COLUMNS, ([row[column] for column in COLUMNS] for row in rows))
    write_json(build.ranking, rows)


def _describe(build: Build, start: Start, result: dict[str, Any]) -> dict[str, Any]:
    parsimony = read_json(build.folder / "tasks" / f"{start.name}.json")
    return {
        "start": start.name,
        "kind": start.kind,
        "parent_tree": start.tree and f"iterations/{build.plan.parent:03d}/kept.trees:{start.tree}",
        "seed": start.seed,
        "parsimony_score": parsimony["parsimony_score"],
        "log_likelihood": result["log_likelihood"],
        "seconds": round(parsimony["seconds"] + result["seconds"], 2),
    }
