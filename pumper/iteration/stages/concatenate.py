"""Trims the genes and joins them into the supermatrix."""

import numpy as np

from pumper.align.supermatrix import GeneBlock, concatenate
from pumper.data.alignment import Partition
from pumper.data.alignment_io import read_alignment, write_phylip
from pumper.data.partitions import write_partitions
from pumper.iteration.work import Work

SETTINGS = ("protein", "max_missing", "codons", "model")


def run(work: Work) -> None:
    folder, blocks = work.build.iteration, []
    for gene, settings in work.plan.settings["genes"].items():
        rows = read_alignment(folder.fasta(gene))
        blocks.append(GeneBlock(gene, rows, **{key: settings[key] for key in SETTINGS}))
    matrix, partitions = concatenate(blocks)
    write_phylip(matrix, folder.supermatrix)
    write_partitions(partitions, folder.partitions)
    write_partitions(_whole_genes(work.plan.genes, partitions), work.build.whole_genes)


def _whole_genes(genes: list[str], partitions: list[Partition]) -> list[Partition]:
    """Join each gene's codon positions again, for its gene tree. Only its alignment tells whether it has any."""
    whole, rest = [], iter(partitions)
    for gene, first in zip(genes, rest, strict=False):
        parts = [first] if first.name == gene else [first, next(rest), next(rest)]
        whole.append(Partition(gene, np.sort(np.concatenate([part.sites for part in parts])), first.model))
    return whole
