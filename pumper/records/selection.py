"""What a sync hands to the rest of the tick: the taxa, their sequences and the reasons."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pumper.data.tables import write_table
from pumper.records.reasons import Cause, Reason

if TYPE_CHECKING:  # Stages that only read a selection need not load the database's library.
    from pumper.store.decisions import Entry

EVERY_GENE = "*"
"""The gene of a decision about a whole record."""

OWN = "own:"
"""What stands before the name of a user's sequence in place of an accession."""


class Taxon(NamedTuple):
    """A tip. Its id survives a change of name or taxid; `lineage` holds (rank, name) pairs, root first."""

    id: int
    label: str
    taxid: int | None
    species: str
    lineage: tuple[tuple[str, str], ...] = ()
    outgroup: bool = False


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
    """Taxa sorted by label, `picks[gene][taxon id]`, the names of the protein genes, and every decision."""

    taxa: list[Taxon]
    picks: dict[str, dict[int, Pick]]
    protein: list[str]
    decisions: list[Decision]

    def save(self, path: Path) -> None:
        decisions = [
            (accession, gene, cause.name, facts, species) for accession, gene, (cause, facts), species in self.decisions
        ]
        path.write_text(json.dumps(vars(self) | {"decisions": decisions}, check_circular=False), encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> "Selection":
        saved = json.loads(path.read_text(encoding="utf-8"))
        return cls(
            [
                Taxon(id_, label, taxid, species, tuple(map(tuple, lineage)), outgroup)
                for id_, label, taxid, species, lineage, outgroup in saved["taxa"]
            ],
            {gene: {int(id_): Pick(*pick) for id_, pick in picks.items()} for gene, picks in saved["picks"].items()},
            saved["protein"],
            [
                Decision(accession, gene, Reason(Cause[cause], tuple(facts)), species)
                for accession, gene, cause, facts, species in saved["decisions"]
            ],
        )

    def entries(self) -> list["Entry"]:
        return [decision.entry() for decision in self.decisions]

    def write_taxa(self, path: Path) -> None:
        """Write taxa.tsv. A cell is empty where the taxon lacks the gene."""
        rows = (
            [taxon.label, str(taxon.taxid or ""), taxon.species]
            + [picks[taxon.id].accession if taxon.id in picks else "" for picks in self.picks.values()]
            for taxon in self.taxa
        )
        write_table(path, ["label", "taxid", "species", *self.picks], rows)
