"""Chooses an iteration's starting trees, and turns them into engine tasks."""

from pumper.config.model import SearchSettings
from pumper.steps.build import Plan, Start
from pumper.steps.manifest import Task
from pumper.store.files import digest

MATRIX = "iteration/supermatrix.phy"
PARTITIONS = "iteration/partitions.txt"


def choose_starts(search: SearchSettings, number: int, num_kept: int, *, scratch: bool) -> list[Start]:
    """Make p starts from each kept tree, and fresh ones when there is no tree or a control is wanted."""
    trees: list[int | None] = [rank for rank in range(1, num_kept + 1) for _ in range(search.starts_per_tree)]
    if scratch or not trees:
        trees += [None] * search.initial_starts
    return [
        Start(index, "update" if tree else "fresh", int(digest([search.seed, number, index])[:7], 16), tree)
        for index, tree in enumerate(trees, 1)
    ]


def make_tasks(plan: Plan, search: SearchSettings) -> list[Task]:
    return [task for start in plan.starts for task in (_parsimony(start), _search(start, plan, search))]


def _parsimony(start: Start) -> Task:
    options = {"--partitions": PARTITIONS} | ({"--start": f"kept/{start.tree}.tree"} if start.tree else {})
    return _task(start.name, "parsimony", options, ["--seed", str(start.seed)], after=[])


def _search(start: Start, plan: Plan, search: SearchSettings) -> Task:
    files = {"--partitions": PARTITIONS, "--start": f"tasks/{start.name}.tree"}
    # Under another model or other partitions the earlier optimum says little, so the whole tree is searched.
    if start.tree and not {"model", "branch_lengths", "partitions"} & set(plan.changes.settings):
        files["--previous"] = f"kept/{start.tree}.json"
    checkpoint = f"tasks/{start.search}.checkpoint"
    options = ["--seed", str(start.seed), "--effort", search.effort, "--branch-lengths", search.branch_lengths]
    options += ["--threads", str(search.threads), "--checkpoint", checkpoint]
    options += ["--model", search.model] if search.model else []
    options += ["--memory", search.memory] if search.memory else []
    return _task(
        start.search, "search", files, options, after=[start.name], threads=search.threads, checkpoint=checkpoint
    )


def _task(
    name: str,
    command: str,
    files: dict[str, str],
    options: list[str],
    *,
    after: list[str],
    threads: int = 1,
    checkpoint: str | None = None,
) -> Task:
    """`files` are the options that name an input."""
    prefix = f"tasks/{name}"
    arguments = [command, MATRIX, "--out", prefix, *(word for option in files.items() for word in option), *options]
    outputs = [f"{prefix}.tree", f"{prefix}.json"]
    return Task(name, arguments, [MATRIX, *files.values()], outputs, after, threads, checkpoint)
