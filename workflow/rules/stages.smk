# One rule for each row of the table of stages. A job is a batch of steps, and goes by the last of them.
for stage in STAGES:

    rule:
        name:
            stage.rule
        input:
            earlier_batches,
        output:
            TICK.receipt("{build}", "{batch}"),
        log:
            PROJECT.logs / "{build}/{batch}.log",
        wildcard_constraints:
            batch=rf"{stage.name}(?:-[\w.-]+)?",
        conda:
            ENVIRONMENT
        threads: batch_threads
        localrule: not stage.is_heavy
        resources:
            mem_mb=batch_megabytes,
        params:
            step=step,
            neighbours=batch_neighbours,
        shell:
            "{params.step:q} {wildcards.batch:q} --threads {threads} --neighbours {params.neighbours} >> {log:q} 2>&1"


checkpoint offload_tasks:
    """Run all the engine's commands as jobs on the cluster. It leaves the same files as their local rules."""
    input:
        lambda wildcards: batches_before(OFFLOAD),
    output:
        TICK.receipt("{build}", OFFLOAD),
    log:
        PROJECT.logs / "{build}/offload.log",
    conda:
        ENVIRONMENT
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
    params:
        step=step,
    shell:
        "{params.step:q} offload >> {log:q} 2>&1"
