rule align_gene:
    """Extend a gene's stored alignment, or rebuild it."""
    input:
        settled(BUILD.gene_job("{gene}")),
    output:
        BUILD.aligned("{gene}"),
    log:
        PROJECT.logs / "{build}/align-{gene}.log",
    benchmark:
        PROJECT.logs / "{build}/align-{gene}.tsv"
    conda:
        ENVIRONMENT
    threads: gene_threads
    resources:
        mem_mb=2000,
    params:
        step=step("align"),
    shell:
        "{params.step:q} {log:q} {wildcards.gene:q} --threads {threads} > {log:q} 2>&1"


rule concatenate_genes:
    """Trim the genes and join them into the supermatrix."""
    input:
        aligned_genes,
    output:
        BUILD.matrix_size,
    log:
        PROJECT.logs / "{build}/concatenate.log",
    benchmark:
        PROJECT.logs / "{build}/concatenate.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
    params:
        step=step("concatenate"),
    shell:
        "{params.step:q} {log:q} > {log:q} 2>&1"
