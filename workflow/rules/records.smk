rule sync_records:
    """Bring the records up to date with their source, and pick one for each species and gene."""
    input:
        enter_tick,
    output:
        TICK.synced,
    log:
        PROJECT.logs / "sync.log",
    conda:
        ENVIRONMENT
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
    params:
        step=step,
    shell:
        "{params.step:q} sync >> {log:q} 2>&1"


checkpoint plan_iteration:
    """Compare the picks with the current iteration, and lay out the next if enough has changed."""
    input:
        TICK.synced,
    output:
        TICK.verdict_file,
    log:
        PROJECT.logs / "plan.log",
    conda:
        ENVIRONMENT
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
    params:
        step=step,
    shell:
        "{params.step:q} plan >> {log:q} 2>&1"
