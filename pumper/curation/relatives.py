"""Finds the sequences of one gene that sit far from their named relatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumper.curation.divergence import Divergence, Pairs, Table
from pumper.curation.lineages import Tip
from pumper.data.tree import Tree, order_tips, tip_ranges

SAMPLE = 200
LARGE_GROUP = 6
ESTRANGED = 2
"""Relatives count as far at this many times the usual distance to the nearest relative of their rank."""
INTRUDING = 0.65
"""A taxon without relatives counts as inside another family at this share of the usual distance between families."""

# The distance to a stranger over that to a relative, each with a standard error against it, is evidence below these.
ANY_STRANGER = 0.5  # strict, since many genera are not monophyletic
AT_HOME = 0.75  # a stranger of another family, when the tree puts the taxon with its own
ASTRAY = 0.9  # the same, when the tree does not
ASTRAY_AND_ESTRANGED = 1.3  # only for a taxon's single gene: with several, their conflict is the better sign


class HigherTaxon(NamedTuple):
    """A higher taxon, whose tips are numbered from `start` to before `end`."""

    rank: str
    name: str
    start: int
    end: int

    def holds(self, taxon: int) -> bool:
        return self.start <= taxon < self.end


class Doubt(NamedTuple):
    """Sorts with the surest first. `witness` is the stranger that the sequence resembles."""

    indirect: bool
    ratio: float
    witness: int
    evidence: str


def _groups_of(tips: Sequence[Tip]) -> list[list[HigherTaxon]]:
    """Return each tip's higher taxa, narrowest first."""
    spans: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for number, tip in enumerate(tips):
        for depth in range(len(tip.lineage)):
            spans.setdefault(tip.lineage[: depth + 1], [number, 0])[1] = number + 1
    groups = {lineage: HigherTaxon(*lineage[-1], *span) for lineage, span in spans.items()}
    return [[groups[tip.lineage[:depth]] for depth in range(len(tip.lineage), 0, -1)] for tip in tips]


class Kinship:
    """Each tip's relatives by the taxonomy, and its neighbours by the tree. The tips must be sorted by lineage."""

    def __init__(self, tips: Sequence[Tip], tree: Tree) -> None:
        self.tips, self.groups = tips, _groups_of(tips)
        self.unplaced = np.array([not tip.lineage for tip in tips])
        self.tree = order_tips(tree, [tip.label for tip in tips])
        self.start, self.end = tip_ranges(self.tree)
        self.row = np.argsort(self.start[: len(tips)])

    def is_at_home(self, taxon: int, group: HigherTaxon) -> bool:
        """Whether either side of the branch that the tip joins is mostly of its own group, wherever the root is."""
        parent = self.tree.parent[taxon]
        clade = self.row[self.start[parent] : self.end[parent]]
        own = int(((group.start <= clade) & (clade < group.end)).sum())
        return 2 * (own - 1) > len(clade) - 1 or 2 * (group.end - group.start - own) > len(self.row) - len(clade)


class Relatives:
    """Judges one gene's sequences against the taxonomy."""

    def __init__(self, gene: Divergence, kinship: Kinship) -> None:
        self.gene, self.kinship, self.tips, self.groups = gene, kinship, kinship.tips, kinship.groups
        self.doubts: dict[int, Doubt] = {}
        self.usual = self._usual_distances(np.flatnonzero(gene.rows >= 0))

    def consider(self, taxon: int, pairs: Pairs) -> None:
        if doubt := self._judge(taxon, pairs):
            self.doubts[taxon] = doubt

    def verdicts(self) -> dict[int, Doubt]:
        """Judge each doubtful sequence again without the surer ones, which also make their true relatives look odd."""
        found: dict[int, Doubt] = {}
        order = {taxon: (one.indirect, one.witness in self.doubts, one.ratio) for taxon, one in self.doubts.items()}
        for taxon in sorted(order, key=order.__getitem__):
            pairs = self.gene.pairs(np.array([taxon])).row(0)
            pairs.expected[list(found)] = 0
            if doubt := self._judge(taxon, pairs):
                found[taxon] = doubt
        return found

    def _usual_distances(self, taxa: NDArray[np.intp]) -> dict[str, float]:
        """The median distance to the nearest tip of the same genus, of the same family, and of another family."""
        sample = taxa[:: len(taxa) // SAMPLE + 1]
        seen: dict[str, list[float]] = {"genus": [], "family": [], "other family": []}
        for taxon, distance in zip(sample, self.gene.pairs(sample).relative(), strict=True):
            for group in self.groups[taxon]:
                if group.rank in seen:
                    seen[group.rank].append(distance[group.start : group.end].min())
                    distance[group.start : group.end] = np.inf
                if group.rank == "family":
                    seen["other family"].append(distance.min())
        known = {key: [value for value in values if np.isfinite(value)] for key, values in seen.items()}
        return {key: float(np.median(values)) for key, values in known.items() if len(values) >= 5}

    def _judge(self, taxon: int, pairs: Pairs) -> Doubt | None:
        at_most, at_least = pairs.relative(1), pairs.relative(-1)
        at_most[self.kinship.unplaced] = np.inf
        groups = self.groups[taxon]
        family = next((group for group in groups if group.rank == "family"), None)
        foreigner = _nearest_outside(at_most, family) if family else None
        is_single = len(self.tips[taxon].accessions) == 1
        astray = family and not self.kinship.is_at_home(taxon, family)
        for group in groups:
            stranger, relative = _nearest_outside(at_most, group), _near_relative(at_most, group)
            if stranger is None:
                break
            if relative is None:
                continue
            far = max(float(at_least[relative]), 1e-9)
            trials = [(stranger, ANY_STRANGER)]
            if foreigner is not None and not group.holds(foreigner):
                estranged = is_single and far > ESTRANGED * self.usual.get(group.rank, np.inf)
                trials.append((foreigner, (ASTRAY_AND_ESTRANGED if estranged else ASTRAY) if astray else AT_HOME))
            for witness, limit in trials:
                if (ratio := float(at_most[witness]) / far) < limit:
                    own = f"{self.tips[relative].name}, of its own {group.rank or 'group'} {group.name}"
                    own += ", which is unusually much" if ratio >= ASTRAY else ""
                    contrast = f"{self._likeness(witness, pairs)}, and by {pairs.percent(relative)} from {own}"
                    return Doubt(False, ratio, witness, f"Far from its relatives. {contrast}.")
        if family and foreigner is not None and _near_relative(at_most, family) is None:
            ratio = float(at_most[foreigner]) / max(self.usual.get("other family", 0), 1e-9)
            if ratio < INTRUDING:
                contrast = f"{self._likeness(foreigner, pairs)}, which is too little for a member of {family.name}"
                return Doubt(True, ratio, foreigner, f"Inside another family. {contrast}.")
        return None

    def _likeness(self, witness: int, pairs: Pairs) -> str:
        family = next((f" ({group.name})" for group in self.groups[witness] if group.rank == "family"), "")
        return f"It differs by {pairs.percent(witness)} from {self.tips[witness].name}{family}"


def _nearest_outside(distance: Table, group: HigherTaxon) -> int | None:
    outside = distance.copy()
    outside[group.start : group.end] = np.inf
    nearest = int(outside.argmin())
    return nearest if np.isfinite(outside[nearest]) else None


def _near_relative(distance: Table, group: HigherTaxon) -> int | None:
    """In a large group the very nearest is passed over, or two mislabelled sequences could vouch for each other."""
    inside = distance[group.start : group.end]
    known = int(np.isfinite(inside).sum())
    passed_over = int(known >= LARGE_GROUP)
    return group.start + int(np.argpartition(inside, passed_over)[passed_over]) if known else None
