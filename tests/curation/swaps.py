"""Real GenBank corpora in which sequences are swapped between families."""

import random
from dataclasses import dataclass
from pathlib import Path

from pumper.align.supermatrix import GeneBlock, concatenate
from pumper.align.update import update_alignment
from pumper.config import load_config
from pumper.curation.lineages import Tip, higher_taxa
from pumper.curation.suspects import find_suspects
from pumper.data.alignment import Alignment
from pumper.data.rooting import root_at_midpoint
from pumper.engine.analysis import Analysis
from pumper.records.sync import sync
from pumper.search.commands import run_search
from pumper.search.plans import Effort
from pumper.store.database import open_store
from tests.needs import shared
from tests.projects import configure

CORPORA = {"turtles": ("Testudines", ("cytb", "ND4", "12S", "COI")), "birds": ("Aves", ("12S",))}


def configure_corpus(folder: Path, name, **settings):
    (clade, genes), corpus = CORPORA[name], shared(f"data/genbank/{name}")
    source = {"records": [str(corpus / "records.gb.gz")], "taxonomy": str(corpus / "taxonomy")}
    genes = {gene: {"exemplars": str(corpus / "baits" / f"{gene}.fasta")} for gene in genes}
    configure(folder, **{"clade": clade, "genes": genes, "source": source} | settings)


@dataclass
class Corpus:
    """A corpus's picks, and each gene's aligned rows by label."""

    tips: list[Tip]
    rows: dict[str, dict[str, str]]

    @classmethod
    def load(cls, folder, name):
        configure_corpus(folder, name)
        with open_store(folder / "pumper.sqlite", create=True) as engine:
            selection = sync(load_config(folder / "config.yaml"), engine)
        tips, labels = [], {taxon.id: taxon.label for taxon in selection.taxa}
        for taxon in selection.taxa:
            accessions = {
                gene: picks[taxon.id].accession for gene, picks in selection.picks.items() if taxon.id in picks
            }
            tips.append(Tip(taxon.label, taxon.species, higher_taxa(taxon.species, taxon.lineage), accessions))
        lineages = {tip.label: [name for _, name in tip.lineage] for tip in tips}
        picked = {
            gene: {labels[id_]: pick.sequence for id_, pick in picks.items()} for gene, picks in selection.picks.items()
        }
        rows = {gene: update_alignment(each, lineages=lineages)[0].rows().sequences() for gene, each in picked.items()}
        return cls(tips, rows)

    def choose_swaps(self, seed, count=10):
        """Return, for each of `count` (label, gene) cells, the label whose sequence it gets."""
        family = {tip.label: dict(tip.lineage).get("family") for tip in self.tips}
        cells = [(label, gene) for gene, rows in self.rows.items() for label in rows if family[label]]
        draw, swaps = random.Random(seed), {}
        while len(swaps) < count:
            (one, gene), (other, its_gene) = draw.sample(cells, 2)
            if gene == its_gene and family[one] != family[other] and not {one, other} & set(swaps.values()):
                swaps |= {(one, gene): other, (other, gene): one}
        return swaps

    def trial(self, seed):
        """Search the swapped data. Return how many swapped sequences are flagged, and what share of the others."""
        swaps = self.choose_swaps(seed)
        rows = {
            gene: {label: each[swaps.get((label, gene), label)] for label in each} for gene, each in self.rows.items()
        }
        genes = {gene: Alignment.from_sequences(each) for gene, each in rows.items()}
        analysis = Analysis(*concatenate([GeneBlock(gene, each) for gene, each in genes.items()]))
        tree = root_at_midpoint(run_search(analysis, effort=Effort.FAST).tree)
        flagged = find_suspects(tree, self.tips, genes).keys()
        return len(flagged & swaps.keys()), len(flagged - swaps.keys()) / (sum(map(len, rows.values())) - len(swaps))
