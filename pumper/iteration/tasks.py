"""The engine command behind each search of an iteration. It runs in a step's own process, or as a cluster's job."""

from dataclasses import dataclass, fields, replace
from typing import Literal

from pumper.iteration.build import Build
from pumper.iteration.stage import Step
from pumper.iteration.starts import derived_seed

MATRIX = "iteration/supermatrix.phy"


@dataclass(frozen=True)
class EngineTask:
    """`pumper COMMAND` on the supermatrix, with a field for each option. Paths are relative to the build's folder."""

    command: Literal["parsimony", "search"]
    out: str
    seed: int
    partitions: str
    model: str | None
    branch_lengths: str
    start: str | None = None
    previous: str | None = None
    constraint: str | None = None
    effort: str | None = None
    bootstrap: bool = False
    only_partition: tuple[str, ...] = ()
    checkpoint: str | None = None
    threads: int = 1
    memory: str | None = None
    mpi: bool = False

    @property
    def inputs(self) -> list[str]:
        return [MATRIX, *filter(None, (self.partitions, self.start, self.previous, self.constraint))]

    def arguments(self) -> list[str]:
        words = [self.command, MATRIX]
        for field in fields(self)[1:]:
            option, value = "--" + field.name.replace("_", "-"), getattr(self, field.name)
            for each in value if isinstance(value, tuple) else [value]:
                if each is not None and each is not False:
                    words += [option] if each is True else [option, str(each)]
        return words


def task_of(step: Step, build: Build) -> EngineTask:
    plan, search, number = build.plan, build.plan.settings["search"], int(step.part)
    task = EngineTask(
        command="search",
        out=f"tasks/{step.name}",
        seed=derived_seed(search["seed"], plan.number, step.name),
        partitions="iteration/models.part" if plan.selects_models else "iteration/partitions.txt",
        model=plan.model,
        branch_lengths=search["branch_lengths"],
        constraint="iteration/constraint.tree" if build.constraint.exists() else None,
        effort=search["effort"],
        checkpoint=f"tasks/{step.name}.checkpoint",
    )
    selected = "iteration/state/models.json" if plan.selects_models else None
    if step.stage.name == "bootstrap":
        return replace(task, bootstrap=True, previous=selected, effort=plan.settings["bootstrap"]["effort"])
    if step.stage.name == "gene":
        genes = tuple(plan.gene_sets[step.part])
        seed = derived_seed(search["seed"], plan.number, " ".join(genes))
        if step.part in plan.gene_updates:
            task = replace(task, start=f"kept-genes/{step.part}.tree", previous=f"kept-genes/{step.part}.json")
        return replace(task, seed=seed, partitions=build.whole_genes.name, only_partition=genes, constraint=None)
    start = plan.starts[number - 1]
    if step.stage.name == "start":
        kept = f"kept/{start.tree}.tree" if start.tree else None
        return replace(task, command="parsimony", seed=start.seed, start=kept, effort=None, checkpoint=None)
    task = replace(task, seed=start.seed, start=f"tasks/{start.name}.tree")
    if start.tree and plan.keeps_optimum:
        return replace(task, previous=f"kept/{start.tree}.json")
    return replace(task, previous=selected)
