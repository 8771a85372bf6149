"""Brings one gene's alignment up to date."""

from pumper.align.codon_gaps import keep_frame
from pumper.align.gene import GeneAlignment
from pumper.align.update import update_alignment
from pumper.data.alignment import Alignment
from pumper.data.alignment_io import write_fasta
from pumper.iteration.sequences import GeneSequences
from pumper.iteration.work import Work
from pumper.store.files import read_json, write_json


def run(work: Work, gene: str) -> None:
    build, settings = work.build, work.plan.settings["genes"][gene]
    given = GeneSequences.load(build.sequences(gene))
    alignment, status = update_alignment(
        given.sequences,
        GeneAlignment.from_data(read_json(build.parent.alignment(gene))) if given.extends_parent else None,
        lineages=given.lineages,
        protein=settings["protein"],
        mad=settings["mad"],
        rebuild_growth=given.rebuild_growth,
        threads=work.threads,
        progress=lambda done, total: work.progress("aligning", done, total),
    )
    write_json(build.iteration.alignment(gene), alignment.to_data())
    rows = alignment.rows()
    labels = tuple(given.labels[key] for key in rows.names)
    framed = keep_frame(rows.rows) if given.coding else rows.rows
    write_fasta(Alignment(labels, framed).take(sorted(labels)), build.iteration.fasta(gene))
    write_json(build.aligned(gene), {"status": status})
