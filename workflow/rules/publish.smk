rule publish_iteration:
    """Move the finished files to iterations/NNN by one rename."""
    input:
        finished_build,
    output:
        TICK.best_tree,
    log:
        PROJECT.logs / "publish.log",
    benchmark:
        PROJECT.logs / "publish.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        step=step("publish"),
    shell:
        "{params.step:q} {log:q} > {log:q} 2>&1"
