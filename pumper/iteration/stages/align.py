"""Brings one gene's alignment up to date."""

from pumper.align.gene import GeneAlignment
from pumper.align.update import update_alignment
from pumper.iteration.build import Build
from pumper.progress import Progress
from pumper.store.files import read_json, write_json


def align_gene(build: Build, gene: str, *, threads: int, progress: Progress) -> None:
    job = read_json(build.gene_job(gene))
    settings = build.plan.settings["genes"][gene]
    alignment, status = update_alignment(
        job["sequences"],
        job["previous"] and GeneAlignment.from_data(job["previous"]),
        lineages=job["lineages"],
        protein=settings["protein"],
        mad=settings["mad"],
        rebuild_growth=job["rebuild_growth"],
        threads=threads,
        progress=lambda done, total: progress("aligning", done, total),
    )
    write_json(build.iteration.alignment(gene), alignment.to_data())
    write_json(build.aligned(gene), {"status": status})
