"""Trimming gene alignments and joining them into one partitioned matrix."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pumper.align.codons import codon_positions
from pumper.align.gene import GAP
from pumper.data.alignment import Alignment, Partition
from pumper.data.alphabet import DNA, PROTEIN
from pumper.errors import InputError, PumperWarning


@dataclass(frozen=True)
class GeneBlock:
    """One gene's untrimmed rows, by taxon label, and how they enter the matrix.

    Attributes:
        max_missing: Drop a column where a larger share of the gene's rows has a gap or an unknown residue.
        codons: Make one partition per codon position, if the gene has a reading frame. `auto` is silent if not.
        model: What the partition file calls the model. By default `DNA`, or `LG` for a protein.
    """

    name: str
    alignment: Alignment
    protein: bool = False
    max_missing: float = 0.9
    codons: bool | Literal["auto"] = False
    model: str | None = None


def _kept_columns(gene: GeneBlock) -> NDArray[np.intp]:
    """Return the columns that survive trimming. A row that would be left without data keeps its own columns."""
    alphabet, rows = PROTEIN if gene.protein else DNA, gene.alignment.rows
    is_known = (alphabet.masks != alphabet.unknown).tobytes()
    has_data = np.frombuffer(rows.tobytes().translate(is_known), np.bool_).reshape(rows.shape)
    depth = has_data.sum(axis=0, dtype=np.int32)
    kept = (len(rows) - depth) / len(rows) <= gene.max_missing
    rescued = has_data[~(has_data & kept).any(axis=1)].any(axis=0)
    overlaps = (has_data & (depth > 1)).any(axis=1) | (len(rows) == 1)
    alone = [gene.alignment.names[row] for row in np.flatnonzero(~overlaps)]
    if alone:
        warnings.warn(
            f"In gene {gene.name}, these sequences overlap no other, so it cannot place them: {', '.join(alone)}. "
            "Check that they are this gene and on the right strand.",
            PumperWarning,
            stacklevel=3,
        )
    return np.flatnonzero(kept | rescued)


def concatenate(genes: Sequence[GeneBlock]) -> tuple[Alignment, list[Partition]]:
    """Trim the genes and set them side by side. Taxa are sorted by label, and a taxon's absent genes are gaps."""
    if not genes:
        raise InputError("There are no genes to concatenate. A supermatrix needs at least one.")
    names = tuple(sorted({name for gene in genes for name in gene.alignment.names}))
    row_of = {name: index for index, name in enumerate(names)}
    kept = [_kept_columns(gene) for gene in genes]
    matrix = np.full((len(names), sum(map(len, kept))), GAP, dtype=np.uint8)
    partitions: list[Partition] = []
    start = 0
    for gene, columns in zip(genes, kept, strict=True):
        if not len(columns):
            raise InputError(f"Gene {gene.name} has only unknown residues. Check its sequences, or leave it out.")
        rows = [row_of[name] for name in gene.alignment.names]
        matrix[rows, start : start + len(columns)] = gene.alignment.rows.take(columns, axis=1)
        partitions += _partitions(gene, columns, start)
        start += len(columns)
    return Alignment(names, matrix), partitions


def _partitions(gene: GeneBlock, columns: NDArray[np.intp], start: int) -> list[Partition]:
    sites = np.arange(start, start + len(columns), dtype=np.int64)
    model = gene.model or ("LG" if gene.protein else "DNA")
    if gene.codons and not gene.protein:
        positions = codon_positions(gene.alignment.rows, columns)
        if positions is not None:
            return [Partition(f"{gene.name}_pos{place + 1}", sites[positions == place], model) for place in range(3)]
    if gene.codons is True and not gene.protein:
        warnings.warn(
            f"Gene {gene.name} has no reading frame that its sequences share, so it stays one partition. "
            "Turn `codons` off for a gene that does not code for a protein.",
            PumperWarning,
            stacklevel=3,
        )
    return [Partition(gene.name, sites, model)]
