"""What a sync hands to the rest of the tick: the taxa, their sequences and the reasons."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pumper.data.tables import write_table
from pumper.records.reasons import Cause, Reason

if TYPE_CHECKING:  # Stages that only read a selection need not load the database's library.
    from pumper.store.decisions import Entry

EVERY_GENE = "*"
"""The gene of a decision about a whole record."""

OWN = "own:"
"""What stands before the name of a user's sequence in place of an accession."""


class Taxon(NamedTuple):
    """A tip. Its id survives a change of name or taxid; `lineage` holds (rank, name) pairs, root first.

    `vouchers` pairs genes with the specimens that their records name. `mixed` says whether the genes are from several
    specimens, and is None where the records do not tell. In the `confirmed` genes, another submission agrees.
    """

    id: int
    label: str
    taxid: int | None
    species: str
    lineage: tuple[tuple[str, str], ...] = ()
    outgroup: bool = False
    vouchers: tuple[tuple[str, str], ...] = ()
    mixed: bool | None = None
    confirmed: tuple[str, ...] = ()

    @classmethod
    def from_data(cls, row: list[Any]) -> "Taxon":
        id_, label, taxid, species, lineage, outgroup, vouchers, mixed, confirmed = row
        steps, pairs = tuple(map(tuple, lineage)), tuple(map(tuple, vouchers))
        return cls(id_, label, taxid, species, steps, outgroup, pairs, mixed, tuple(confirmed))

    def voucher(self) -> str:
        """Name the specimen, or each gene's if they may differ."""
        if self.mixed is False:
            return self.vouchers[0][1] if self.vouchers else ""
        return "; ".join(f"{gene}: {voucher}" for gene, voucher in self.vouchers)


class Absent(NamedTuple):
    """A genus or family that has records and no tip, with one of the records and the reason that it is left out."""

    rank: str
    taxon: str
    records: int
    example: str
    reason: str


class Pick(NamedTuple):
    """A taxon's sequence of one gene: upper case, ungapped and oriented; amino acids for a protein gene."""

    accession: str
    sequence: str


class Decision(NamedTuple):
    accession: str
    gene: str
    reason: Reason
    species: str

    @property
    def decision(self) -> str:
        return self.reason.cause.decision

    def entry(self) -> "Entry":
        """Put it in words, for the ledger and decisions.tsv."""
        return self.accession, self.gene, self.decision, str(self.reason), self.species


def in_order(decisions: Iterable[Decision]) -> list[Decision]:
    """Sort by accession and gene. Of several decisions about the same, the last counts."""
    by_subject = {decision[:2]: decision for decision in decisions}
    return [by_subject[subject] for subject in sorted(by_subject)]


@dataclass(frozen=True)
class Selection:
    """Taxa sorted by label, `picks[gene][taxon id]`, the names of the protein genes, and every decision.

    `coding` names the genes that code for a protein and are analysed as DNA.
    """

    taxa: list[Taxon]
    picks: dict[str, dict[int, Pick]]
    protein: list[str]
    decisions: list[Decision]
    coding: list[str] = field(default_factory=list)
    absent: list[Absent] = field(default_factory=list)

    def save(self, path: Path) -> None:
        decisions = [
            (accession, gene, cause.name, facts, species) for accession, gene, (cause, facts), species in self.decisions
        ]
        path.write_text(json.dumps(vars(self) | {"decisions": decisions}, check_circular=False), encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> "Selection":
        saved = json.loads(path.read_text(encoding="utf-8"))
        return cls(
            list(map(Taxon.from_data, saved["taxa"])),
            {gene: {int(id_): Pick(*pick) for id_, pick in picks.items()} for gene, picks in saved["picks"].items()},
            saved["protein"],
            [
                Decision(accession, gene, Reason(Cause[cause], tuple(facts)), species)
                for accession, gene, cause, facts, species in saved["decisions"]
            ],
            saved["coding"],
            [Absent(*row) for row in saved["absent"]],
        )

    def entries(self) -> list["Entry"]:
        return [decision.entry() for decision in self.decisions]

    def write_taxa(self, path: Path) -> None:
        """Write taxa.tsv. A cell is empty where the taxon lacks the gene."""
        rows = (
            [taxon.label, str(taxon.taxid or ""), taxon.species]
            + [picks[taxon.id].accession if taxon.id in picks else "" for picks in self.picks.values()]
            + [taxon.voucher(), {True: "yes", False: "no", None: ""}[taxon.mixed]]
            for taxon in self.taxa
        )
        write_table(path, ["label", "taxid", "species", *self.picks, "voucher", "mixed_vouchers"], rows)
