"""Trimming gene alignments and joining them into one partitioned matrix."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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
        codons: Make one partition per codon position, if the gene has a reading frame.
        model: What the partition file calls the model. By default `DNA`, or `LG` for a protein.
    """

    name: str
    rows: Mapping[str, str]
    protein: bool = False
    max_missing: float = 0.9
    codons: bool = False
    model: str | None = None


def _kept_columns(gene: GeneBlock) -> NDArray[np.intp]:
    """Return the columns that survive trimming. A row that would be left without data keeps its own columns."""
    alphabet = PROTEIN if gene.protein else DNA
    known = alphabet.masks != alphabet.unknown
    depth = np.zeros(_width(gene), dtype=np.int64)
    for row in gene.rows.values():
        depth += known[_letters(row)]
    kept = (len(gene.rows) - depth) / len(gene.rows) <= gene.max_missing
    rescued = np.zeros_like(kept)
    alone = []
    for name, row in gene.rows.items():
        has_data = known[_letters(row)]
        if not (has_data & kept).any():
            rescued |= has_data
        if len(gene.rows) > 1 and not (depth[has_data] > 1).any():
            alone.append(name)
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
    names = tuple(sorted({name for gene in genes for name in gene.rows}))
    row_of = {name: index for index, name in enumerate(names)}
    kept = [_kept_columns(gene) for gene in genes]
    matrix = np.full((len(names), sum(map(len, kept))), GAP, dtype=np.uint8)
    partitions: list[Partition] = []
    start = 0
    for gene, columns in zip(genes, kept, strict=True):
        if not len(columns):
            raise InputError(f"Gene {gene.name} has only unknown residues. Check its sequences, or leave it out.")
        for name, row in gene.rows.items():
            matrix[row_of[name], start : start + len(columns)] = _letters(row)[columns]
        partitions += _partitions(gene, columns, start)
        start += len(columns)
    return Alignment(names, matrix), partitions


def _partitions(gene: GeneBlock, columns: NDArray[np.intp], start: int) -> list[Partition]:
    sites = np.arange(start, start + len(columns), dtype=np.int64)
    model = gene.model or ("LG" if gene.protein else "DNA")
    if gene.codons and not gene.protein:
        positions = codon_positions(map(_letters, gene.rows.values()), columns)
        if positions is not None:
            return [Partition(f"{gene.name}_pos{place + 1}", sites[positions == place], model) for place in range(3)]
        warnings.warn(
            f"Gene {gene.name} has no reading frame that its sequences share, so it stays one partition. "
            "Turn `codons` off for a gene that does not code for a protein.",
            PumperWarning,
            stacklevel=3,
        )
    return [Partition(gene.name, sites, model)]


def _width(gene: GeneBlock) -> int:
    widths = {len(row) for row in gene.rows.values()}
    if len(widths) != 1:
        raise InputError(
            f"Gene {gene.name} needs rows of one length, but has lengths {sorted(widths)}. Align it first."
        )
    return widths.pop()


def _letters(row: str) -> NDArray[np.uint8]:
    return np.frombuffer(row.upper().encode("ascii"), dtype=np.uint8)
