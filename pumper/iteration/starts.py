"""Chooses an iteration's starting trees, and turns them into engine tasks."""

from pumper.cluster.tasks import Task
from pumper.config.model import SearchSettings
from pumper.iteration.build import Plan, Start
from pumper.store.files import digest

MATRIX = "iteration/supermatrix.phy"
PARTITIONS = "iteration/partitions.txt"
WHOLE_GENES = "genes.partitions"
CONSTRAINT = "iteration/constraint.tree"
# After a change in one of these the earlier optimum says little, so the whole tree is searched.
MOVE_THE_OPTIMUM = {"model", "branch_lengths", "partitions", "constraint", "constraint_rank"}


def choose_starts(search: SearchSettings, number: int, num_kept: int, *, scratch: bool) -> list[Start]:
    """Make p starts from each kept tree, and fresh ones when there is no tree or a control is wanted."""
    trees: list[int | None] = [rank for rank in range(1, num_kept + 1) for _ in range(search.starts_per_tree)]
    if scratch or not trees:
        trees += [None] * search.initial_starts
    return [
        Start(index, "update" if tree else "fresh", _seed(search.seed, number, index), tree)
        for index, tree in enumerate(trees, 1)
    ]


def make_tasks(plan: Plan, search: SearchSettings, *, constrained: bool = False) -> list[Task]:
    files = {"--partitions": PARTITIONS} | ({"--constraint": CONSTRAINT} if constrained else {})
    tasks = [task for start in plan.starts for task in (_parsimony(start, files), _improve(start, plan, files, search))]
    for name in bootstrap_names(plan):
        options = ["--bootstrap", "--seed", str(_seed(search.seed, plan.number, name))]
        tasks.append(_search(name, files, [*options, "--effort", plan.settings["bootstrap"]["effort"]], search))
    return tasks + [_gene_tree(name, gene, plan, search) for name, gene in gene_tree_names(plan).items()]


def bootstrap_names(plan: Plan) -> list[str]:
    replicates = plan.settings.get("bootstrap", {}).get("replicates", 0)
    return [f"bootstrap-{number:03d}" for number in range(1, replicates + 1)]


def gene_tree_names(plan: Plan) -> dict[str, str]:
    """Return the gene of each gene tree's task."""
    return {f"gene-{number:02d}": gene for number, gene in enumerate(plan.gene_trees, 1)}


def _seed(*parts: object) -> int:
    return int(digest(parts)[:7], 16)


def _parsimony(start: Start, files: dict[str, str]) -> Task:
    files = files | ({"--start": f"kept/{start.tree}.tree"} if start.tree else {})
    return _task(start.name, "parsimony", files, ["--seed", str(start.seed)], after=[])


def _improve(start: Start, plan: Plan, files: dict[str, str], search: SearchSettings) -> Task:
    files = files | {"--start": f"tasks/{start.name}.tree"}
    if start.tree and MOVE_THE_OPTIMUM.isdisjoint(plan.changes.settings):
        files["--previous"] = f"kept/{start.tree}.json"
    return _search(start.search, files, ["--seed", str(start.seed), "--effort", search.effort], search, start.name)


def _gene_tree(name: str, gene: str, plan: Plan, search: SearchSettings) -> Task:
    options = ["--seed", str(_seed(search.seed, plan.number, gene)), "--effort", search.effort]
    return _search(name, {"--partitions": WHOLE_GENES}, [*options, f"--only-partition={gene}"], search)


def _search(name: str, files: dict[str, str], options: list[str], search: SearchSettings, *after: str) -> Task:
    checkpoint = f"tasks/{name}.checkpoint"
    options = [*options, "--branch-lengths", search.branch_lengths]
    options += ["--threads", str(search.threads), "--checkpoint", checkpoint]
    options += ["--model", search.model] if search.model else []
    options += ["--memory", search.memory] if search.memory else []
    return _task(name, "search", files, options, after=list(after), threads=search.threads, checkpoint=checkpoint)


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
