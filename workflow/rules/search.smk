rule extend_tree:
    """Make a start by parsimony, from a kept tree or from nothing."""
    input:
        task_inputs,
    output:
        BUILD.folder / "tasks/{task}.done",
    log:
        PROJECT.logs / "{build}/{task}.log",
    benchmark:
        PROJECT.logs / "{build}/{task}.tsv"
    wildcard_constraints:
        task=r"start-\d+",
    conda:
        ENVIRONMENT
    threads: task_threads
    resources:
        mem_mb=1000,
    params:
        step=step("task"),
    shell:
        "{params.step:q} {log:q} {wildcards.task:q} > {log:q} 2>&1"


# Every kind of task in the manifest runs alike: the task holds the command.
use rule extend_tree as search_tree with:
    wildcard_constraints:
        task=r"search-\d+",


use rule extend_tree as search_replicate with:
    wildcard_constraints:
        task=r"bootstrap-\d+",


use rule extend_tree as search_gene_tree with:
    wildcard_constraints:
        task=r"gene-\d+",


rule keep_best_trees:
    """Rank the searches by their scores under gamma, and keep the best distinct topologies."""
    input:
        finished_tasks,
    output:
        BUILD.ranking,
    log:
        PROJECT.logs / "{build}/keep.log",
    benchmark:
        PROJECT.logs / "{build}/keep.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
    params:
        step=step("keep"),
    shell:
        "{params.step:q} {log:q} > {log:q} 2>&1"
