"""Tips' places in the taxonomy, with ranks filled in where the source gave none."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

Taxon = tuple[str, str]
"""A rank, which may be empty, and a name."""
Lineage = tuple[Taxon, ...]
"""Root first."""

BINOMIAL = re.compile(r"([A-Z][a-z]{2,})[ _][a-z]{2,}(?:[ _.-]|$)")
ENDINGS = {
    "aceae": "family",
    "idae": "family",
    "oideae": "subfamily",
    "inae": "subfamily",
    "oidea": "superfamily",
    "formes": "order",
    "ales": "order",
    "ini": "tribe",
    "eae": "tribe",
}
NO_TAXON = re.compile(r"(?i)incertae sedis|unclassified|environmental samples")
"""NCBI's holding pens, whose members need not be related."""
TIP_RANKS = ("species", "subspecies", "varietas", "forma")


class Tip(NamedTuple):
    """A taxon. `accessions` has an entry for each gene that it has, and those of `public` genes are GenBank's.

    `vouchers` has the specimen of each gene whose record names one. A `mixed` tip's genes come from several specimens.
    In the `confirmed` genes, an independent record of its species agrees with the one that was picked.
    """

    label: str
    name: str
    lineage: Lineage
    accessions: dict[str, str]
    public: frozenset[str] = frozenset()
    vouchers: Mapping[str, str] = {}
    mixed: bool = False
    confirmed: frozenset[str] = frozenset()

    @property
    def voucher(self) -> str:
        """The specimen, if all its genes are known to come from one."""
        return "" if self.mixed or len(self.vouchers) < len(self.accessions) else next(iter(self.vouchers.values()), "")

    def taxon_at(self, rank: str) -> Taxon | None:
        return next((taxon for taxon in self.lineage if taxon[0] == rank), None)

    def is_of_another_order(self, other: "Tip") -> bool:
        orders = {self.taxon_at("order"), other.taxon_at("order")}
        return len(orders) == 2 and None not in orders


def higher_taxa(name: str, lineage: Iterable[tuple[str, str]]) -> Lineage:
    """Return the taxa above a tip's species.

    GenBank's lineage lines have no ranks, so these are told from the endings that the codes of nomenclature set.
    Without a lineage, a name of the form `Genus species` still gives a genus.
    """
    steps = [(rank, taxon) for rank, taxon in lineage if rank not in TIP_RANKS and taxon != name]
    genus = match[1] if (match := BINOMIAL.match(name)) else None
    if not steps:
        return (("genus", genus),) if genus else ()
    guesses = ["genus" if taxon == genus else _rank_by_ending(taxon) for _, taxon in steps]
    # A botanist's subclass ends like a zoologist's family, so of two equal guesses only the lower stands.
    lowest = {guess: depth for depth, guess in enumerate(guesses)}
    known = {rank for rank, _ in steps}
    return tuple(
        (_plain(rank) if rank else guess if lowest[guess] == depth and guess not in known else "", taxon)
        for depth, ((rank, taxon), guess) in enumerate(zip(steps, guesses, strict=True))
    )


def shared_taxa(lineages: Iterable[Lineage]) -> Lineage:
    """Return the taxa that all these lineages have."""
    shared = []
    for steps in zip(*set(lineages), strict=False):
        if len(set(steps)) > 1:
            break
        shared.append(steps[0])
    return tuple(shared)


def reconciled(lineages: Sequence[Lineage]) -> list[Lineage]:
    """Give each genus, family and order the ancestry that most of its tips have.

    Lineage lines are as old as their records, and a user's sequence has only the genus in its name.
    """
    counts = Counter(lineages)
    current = {lineage: lineage for lineage in counts}
    for rank in ("genus", "family", "order"):
        depths = {old: at for old, new in current.items() for at, step in enumerate(new) if step[0] == rank}
        votes: dict[str, Counter[Lineage]] = defaultdict(Counter)
        for old, depth in depths.items():
            votes[current[old][depth][1]][current[old][:depth]] += counts[old] if depth else 0
        for old, depth in depths.items():
            ancestries = votes[current[old][depth][1]]
            current[old] = max(ancestries, key=lambda one: (ancestries[one], len(one), one)) + current[old][depth:]
    return [current[lineage] for lineage in lineages]


def members_by_taxon(tips: Sequence[Tip], among: Iterable[int] | None = None) -> dict[Taxon, list[int]]:
    """Return the numbers of each higher taxon's tips, by its rank and name."""
    members = defaultdict(list)
    for number in range(len(tips)) if among is None else among:
        for taxon in dict.fromkeys(tips[number].lineage):
            members[taxon].append(number)
    return {taxon: numbers for taxon, numbers in members.items() if not NO_TAXON.search(taxon[1])}


def placed_tips(tips: Sequence[Tip]) -> list[int]:
    """Return the tips that are known to lie outside every taxon that their lineage does not name."""
    lineages = {tip.lineage for tip in tips}
    least = min(max(map(len, lineages)), 2) or 1  # a bare genus places a tip only if no tip has more
    placed = {one for one in lineages if len(one) >= least and not any(NO_TAXON.search(name) for _, name in one)}
    return [number for number, tip in enumerate(tips) if tip.lineage in placed]


def _rank_by_ending(taxon: str) -> str:
    return next((rank for ending, rank in ENDINGS.items() if taxon.endswith(ending)), "")


def _plain(rank: str) -> str:
    return "" if rank in ("no rank", "clade") else rank
