"""Writes the genes and their supermatrix, and readies the parent's kept trees for it."""

import numpy as np

from pumper.align.gene import GeneAlignment
from pumper.align.supermatrix import GeneBlock, concatenate
from pumper.data.alignment import Alignment, Partition, row_hashes
from pumper.data.alignment_io import write_fasta, write_phylip
from pumper.data.newick import parse_newick, write_trees
from pumper.data.partitions import write_partitions
from pumper.data.tree import prune, rename, unroot
from pumper.iteration.build import Build
from pumper.iteration.contents import Contents
from pumper.iteration.starts import WHOLE_GENES
from pumper.records.ready import load_ready
from pumper.store.files import read_json, write_json


def build_supermatrix(build: Build) -> None:
    contents = Contents(**read_json(build.iteration.contents))
    matrix, partitions = (_from_genes if build.plan.aligned else _from_ready)(build, contents)
    write_phylip(matrix, build.iteration.supermatrix)
    write_partitions(partitions, build.iteration.partitions)
    write_partitions(_whole_genes(build.plan.genes, partitions), build.folder / WHOLE_GENES)
    _carry_trees_over(build, contents, matrix)
    write_json(build.matrix_size, {"num_taxa": matrix.num_taxa, "num_sites": matrix.num_sites})


def _from_genes(build: Build, contents: Contents) -> tuple[Alignment, list[Partition]]:
    genes = []
    for name in build.plan.genes:
        rows = GeneAlignment.from_data(read_json(build.iteration.alignment(name))).rows()
        labels = tuple(contents.labels[key] for key in rows.names)
        labelled = Alignment(labels, rows.rows).take(sorted(labels))
        write_fasta(labelled, build.iteration.fasta(name))
        settings = build.plan.settings["genes"][name]
        genes.append(
            GeneBlock(name, labelled, **{key: settings[key] for key in ("protein", "max_missing", "codons", "model")})
        )
    return concatenate(genes)


def _from_ready(build: Build, contents: Contents) -> tuple[Alignment, list[Partition]]:
    matrix, partitions = load_ready(build.folder)
    for part in partitions:
        present = sorted(contents.labels[key] for key in contents.cells[part.name])
        gene = Alignment(matrix.names, matrix.rows[:, part.sites]).take(present)
        write_fasta(gene, build.iteration.fasta(part.name))
    return matrix, partitions


def _whole_genes(genes: list[str], partitions: list[Partition]) -> list[Partition]:
    """Join each gene's codon positions again, for its gene tree. Only its alignment tells whether it has any."""
    whole, rest = [], iter(partitions)
    for gene, first in zip(genes, rest, strict=False):
        parts = [first] if first.name == gene else [first, next(rest), next(rest)]
        whole.append(Partition(gene, np.sort(np.concatenate([part.sites for part in parts])), first.model))
    return whole


def _carry_trees_over(build: Build, contents: Contents, matrix: Alignment) -> None:
    """Write each kept tree, and the result of its search, under today's labels and without the taxa that have gone.

    The engine finds changed taxa by the hashes of their rows. Trimming alters rows whose sequences are the same, so
    those get today's hash, and the update's cost follows the real change.
    """
    parent = read_json(build.parent_fits)
    labels = {old: contents.labels[key] for key, old in parent["labels"].items() if key in contents.labels}
    hashes = row_hashes(matrix) | dict.fromkeys(build.plan.changes.changed, "changed")
    for rank, fit in enumerate(parent["fits"], 1):
        tree = rename(unroot(prune(parse_newick(fit["newick"]), labels)), labels)
        write_trees([tree], build.folder / "kept" / f"{rank}.tree")
        taxa = {label: hashes[label] for label in labels.values()}
        write_json(build.folder / "kept" / f"{rank}.json", fit["result"] | {"taxa": taxa})
