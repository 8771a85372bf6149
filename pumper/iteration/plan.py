"""Decides whether an iteration is due, and lays out the folder in which it will be built."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from pumper import __version__
from pumper.config import Config
from pumper.config.records import RecordsConfig
from pumper.data.names import match_names
from pumper.errors import InputError
from pumper.iteration.build import Build, Options, Plan, Verdict
from pumper.iteration.contents import Changes, Contents, compare, describe
from pumper.iteration.inputs import Inputs
from pumper.iteration.manifest import write_manifest
from pumper.iteration.starts import choose_starts, make_tasks
from pumper.records.ledger import write_decisions
from pumper.store.files import commit_folder, digest, discard_folder, files_under, read_json, write_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.iterations import current_iteration, iteration_numbers
from pumper.store.layout import Project

FEWEST_TAXA = 4
# In a ready alignment these change with every new row, which `update.min_new` is there to hold back.
FOLLOW_THE_CELLS = {"matrix", "sites"}


@dataclass(frozen=True)
class Proposal:
    """The iteration that the inputs call for. It is due if its plan has a reason."""

    plan: Plan
    inputs: Inputs
    before: Contents
    contents: Contents
    fits: list[dict[str, Any]]
    parent: IterationFolder | None


def propose(project: Project, config: Config, connection: Connection, inputs: Inputs, options: Options) -> Proposal:
    """Compare the inputs with the current iteration. Nothing is written."""
    if len(inputs.selection.taxa) < FEWEST_TAXA:
        found = ", ".join(taxon.label for taxon in inputs.selection.taxa) or "none"
        remedy = "Add rows to the alignment" if config.alignment else "Widen the clade, or add genes or sequences"
        raise InputError(f"A tree needs at least {FEWEST_TAXA} taxa, and these were found: {found}. {remedy}.")
    parent = current_iteration(connection)
    number = max(iteration_numbers(connection), default=-1) + 1
    earlier = None if parent is None else IterationFolder(project.iteration(parent))
    before = Contents(**read_json(earlier.contents)) if earlier else Contents()
    contents = describe(inputs.selection, inputs.analysis, before)
    changes = compare(before, contents)
    carried_over = len(contents.labels) - len(changes.added) >= FEWEST_TAXA
    fits = read_json(earlier.fits)[: config.search.keep] if earlier and carried_over else []
    every = config.search.scratch_every
    scratch = options.scratch or bool(every and number % every == 0)
    plan = Plan(
        number=number,
        parent=parent,
        reason="the first iteration" if parent is None else _reason(changes, config.update.min_new, options),
        as_of=options.as_of,
        scratch=scratch,
        genes=list(contents.cells),
        aligned=[] if inputs.ready else list(contents.cells),
        starts=choose_starts(config.search, number, len(fits), scratch=scratch),
        changes=changes,
        settings={"search": config.search.model_dump(exclude={"threads", "memory"}), **inputs.analysis},
        inputs={
            "records_config": digest(config.model_dump_json(include=set(RecordsConfig.model_fields))),
            "taxa": digest(contents.labels),
            "sequences": {gene: digest(cells) for gene, cells in contents.cells.items()},
        },
        version=__version__,
        gene_trees=[
            gene for gene, cells in contents.cells.items() if config.support.gene_trees and len(cells) >= FEWEST_TAXA
        ],
        sampled_outgroup=list(config.sampling.outgroup),
    )
    return Proposal(plan, inputs, before, contents, fits, earlier)


def plan_iteration(project: Project, config: Config, connection: Connection, proposal: Proposal) -> Verdict:
    """Carry on with an unfinished build if it still stands, or else begin the proposed one if that is due."""
    plan = proposal.plan
    chosen = next((build for build in Build.unfinished(project) if _still_stands(build, plan, config)), None)
    for build in Build.unfinished(project):
        if build != chosen:
            discard_folder(build.folder)
    if chosen is None and not plan.reason:
        return Verdict(describe_proposal(plan, config), plan.parent)
    if chosen is None:
        chosen = Build(project.work / f"{plan.number:03d}")
        staging = Build(project.work / f".{chosen.folder.name}.partial")
        _lay_out(staging, config, connection, proposal)
        write_json(staging.inventory, files_under(staging.folder))
        discard_folder(chosen.folder)
        commit_folder(staging.folder, chosen.folder)
    # Threads and memory never change a result, so editing them costs no finished search.
    write_manifest(make_tasks(chosen.plan, config.search, constrained=chosen.constraint.exists()), chosen.folder)
    chosen.failed.unlink(missing_ok=True)
    return Verdict(describe_proposal(chosen.plan, config), plan.parent, chosen.folder.name)


def describe_proposal(plan: Plan, config: Config) -> str:
    if plan.reason:
        return (
            f"Iteration {plan.number} is due ({plan.reason}): {len(plan.changes.added)} taxa to add, "
            f"{len(plan.changes.removed)} to remove, {len(plan.starts)} searches."
        )
    if cells := sum(plan.changes.cells.values()):
        return f"Too little is new: {cells} changed sequences, and update.min_new is {config.update.min_new}."
    return f"Nothing new since iteration {plan.parent}."


def _reason(changes: Changes, min_new: int, options: Options) -> str:
    cells = sum(changes.cells.values())
    if cells >= min_new:
        return "sequences: " + ", ".join(f"{count} {kind}" for kind, count in changes.cells.items() if count)
    if settings := [name for name in changes.settings if not (cells and name in FOLLOW_THE_CELLS)]:
        return f"changed {', '.join(settings)}"
    if changes.renamed:
        return f"taxa renamed: {len(changes.renamed)}"
    return "--scratch" if options.scratch else "--force" if options.force else ""


def _still_stands(build: Build, wanted: Plan, config: Config) -> bool:
    try:
        begun = build.plan
        if not _is_whole(build, config):
            return False
    except (FileNotFoundError, ValueError, TypeError, KeyError):
        return False
    alike = ("version", "number", "parent", "settings")
    if any(getattr(begun, name) != getattr(wanted, name) for name in alike) or wanted.scratch > begun.scratch:
        return False
    if all(begun.inputs[name] == wanted.inputs[name] for name in ("taxa", "sequences")):
        return True
    # GenBank changes daily, so an iteration that takes days would never end if every change began it anew.
    same_question = (begun.as_of, begun.inputs["records_config"]) == (wanted.as_of, wanted.inputs["records_config"])
    return config.follows_ncbi and same_question and (build.folder / "tasks").exists() and not build.failed.exists()


def _is_whole(build: Build, config: Config) -> bool:
    """Scratch disks purge old files, and no step would write a second time what is marked as done."""
    done = [task for task in make_tasks(build.plan, config.search) if (build.folder / task.marker).exists()]
    expected = [*read_json(build.inventory), *(name for task in done for name in (*task.inputs, *task.outputs))]
    return all((build.folder / name).exists() for name in set(expected))


def _lay_out(build: Build, config: Config, connection: Connection, proposal: Proposal) -> None:
    selection, folder = proposal.inputs.selection, build.iteration
    build.write_plan(proposal.plan)
    selection.save(build.selection)
    write_json(build.parent_fits, {"fits": proposal.fits, "labels": proposal.before.labels})
    write_json(folder.contents, asdict(proposal.contents))
    selection.write_taxa(folder.taxa)
    write_decisions(connection, selection, proposal.plan.number, folder, config.retain)
    if config.tree.constraint or config.tree.constraint_rank:
        from pumper.iteration.constraint import write_constraint

        write_constraint(config.tree, selection.taxa, build.constraint)
    if proposal.inputs.ready:
        proposal.inputs.ready.save(build.folder)
        return
    keys = {taxon: key for key, taxon in proposal.contents.ids.items()}
    lineages = {keys[taxon.id]: [name for _, name in taxon.lineage] for taxon in selection.taxa}
    if config.align.guide_tree:
        lineages = _guide_lineages(config.align.guide_tree, proposal.contents.labels)
    parent = None if "guide_tree" in proposal.plan.changes.settings else proposal.parent
    for gene, picks in selection.picks.items():
        sequences = {keys[taxon]: pick.sequence for taxon, pick in picks.items()}
        job = {
            "sequences": sequences,
            "lineages": {key: lineages[key] for key in sequences if key in lineages},
            "previous": read_json(parent.alignment(gene)) if parent and parent.alignment(gene).exists() else None,
            "rebuild_growth": config.align.rebuild_growth,
        }
        write_json(build.gene_job(gene), job)


def _guide_lineages(path: Path, labels: dict[str, str]) -> dict[str, list[str]]:
    from pumper.align.grouping import tree_lineages
    from pumper.data.newick import read_tree

    by_tip = tree_lineages(read_tree(path))
    tips = match_names(labels.values(), by_tip)
    if not tips:
        raise InputError(f"The guide tree {path} has none of the project's taxa. Label its tips as Genus_species.")
    return {key: list(by_tip[tips[label]]) for key, label in labels.items() if label in tips}
