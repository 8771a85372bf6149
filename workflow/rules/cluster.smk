checkpoint offload_tasks:
    """Run the whole manifest as jobs on the cluster. It leaves the same files as the local rules, which are then idle."""
    input:
        offloaded_inputs,
    output:
        TICK.offloaded,
    log:
        PROJECT.logs / "cluster.log",
    benchmark:
        PROJECT.logs / "cluster.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        step=step("offload"),
    shell:
        "{params.step:q} {log:q} > {log:q} 2>&1"
