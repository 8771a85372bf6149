"""How far apart a gene's sequences are, on a scale that fragments and different genes share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumper.align.distances import Sites
from pumper.align.scoring import scoring_for
from pumper.data.alignment import Alignment

Table = NDArray[np.float32]

WINDOWS = 48
LEAST_EXPECTED = 8
"""Two sequences are compared only if an average pair would differ at this many of the sites that they share."""


class Pairs(NamedTuple):
    """Counts of sites for some taxa against all: those that differ, would differ in an average pair, and are shared.

    All are 0 for a pair that cannot be compared.
    """

    different: Table
    expected: Table
    shared: Table

    def row(self, index: int) -> "Pairs":
        return Pairs(*(table[index] for table in self))

    def relative(self, errors: float = 0) -> Table:
        """Divergence as a share of an average pair's, plus some standard errors. It is infinite where unknown."""
        count = self.different + errors * np.sqrt(self.different + 1) if errors else self.different
        return np.divide(count, self.expected, out=np.full_like(count, np.inf), where=self.expected > 0)

    def percent(self, taxon: int) -> str:
        return f"{self.different[taxon] / self.shared[taxon]:.1%}"


class Divergence:
    """One gene's aligned rows, under the numbering of all the taxa in `labels`.

    A fragment from a conserved region looks close to everything. Differences are therefore set against the diversity
    of the very stretch that a pair shares.
    """

    def __init__(self, alignment: Alignment, labels: Sequence[str], *, protein: bool) -> None:
        scoring, number = scoring_for(protein), {label: index for index, label in enumerate(labels)}
        self.taxa = np.array([number[name] for name in alignment.names], np.intp)
        self.rows = np.full(len(labels), -1, np.intp)
        self.rows[self.taxa] = np.arange(len(self.taxa))
        codes, states = scoring.codes[alignment.rows], len(scoring.excess)
        self.sites = Sites(codes, states)
        counts = np.array([(codes == state).sum(axis=0) for state in range(states)], float)
        known = counts.sum(axis=0)
        diversity = (known**2 - (counts**2).sum(axis=0)) / np.maximum(known * (known - 1), 1)
        edges = np.unique(np.linspace(0, alignment.num_sites, WINDOWS, endpoint=False).astype(int))
        per_window = np.add.reduceat(diversity * known, edges) / np.maximum(np.add.reduceat(known, edges), 1)
        self.cover = np.add.reduceat(codes >= 0, edges, axis=1, dtype=np.float32)
        self.weighted = (self.cover * per_window).astype(np.float32)

    def pairs(self, taxa: NDArray[np.intp]) -> Pairs:
        """Compare some taxa with all, as (taxa, labels) tables. No taxon is compared with itself."""
        tables = np.zeros((3, len(taxa), len(self.rows)), np.float32)
        present = np.flatnonzero(self.rows[taxa] >= 0)
        rows = self.rows[taxa[present]]
        different, shared = self.sites.compare(rows, np.arange(len(self.taxa)))
        expected = shared * (self.weighted[rows] @ self.cover.T) / np.maximum(self.cover[rows] @ self.cover.T, 1)
        usable = expected >= LEAST_EXPECTED
        usable[np.arange(len(rows)), rows] = False
        for table, counts in zip(tables, (different, expected, shared), strict=True):
            table[np.ix_(present, self.taxa)] = counts * usable
        return Pairs(*tables)
