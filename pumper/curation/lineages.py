"""Tips' places in the taxonomy, with ranks filled in where the source gave none."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

Lineage = tuple[tuple[str, str], ...]
"""(rank, name) pairs, root first. A rank may be empty."""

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
TIP_RANKS = ("species", "subspecies", "varietas", "forma")


class Tip(NamedTuple):
    """A taxon. `accessions` has an entry for each gene that it has, and those of `public` genes are GenBank's.

    `vouchers` has the specimen of each gene whose record names one. A `mixed` tip's genes come from several specimens.
    """

    label: str
    name: str
    lineage: Lineage
    accessions: dict[str, str]
    public: frozenset[str] = frozenset()
    vouchers: Mapping[str, str] = {}
    mixed: bool = False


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


def _rank_by_ending(taxon: str) -> str:
    return next((rank for ending, rank in ENDINGS.items() if taxon.endswith(ending)), "")


def _plain(rank: str) -> str:
    return "" if rank in ("no rank", "clade") else rank
