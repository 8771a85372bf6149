"""Real GenBank corpora in which sequences are swapped between families."""

import random
from dataclasses import dataclass, replace
from pathlib import Path

from pumper.align.supermatrix import GeneBlock, concatenate
from pumper.align.update import update_alignment
from pumper.config import load_config
from pumper.curation.lineages import Tip, higher_taxa, reconciled
from pumper.curation.root import find_root
from pumper.curation.suspects import find_suspects
from pumper.data.alignment import Alignment
from pumper.engine.analysis import Analysis
from pumper.engine.given_tree import open_result
from pumper.records.sync import sync
from pumper.search.commands import run_search
from pumper.search.plans import Effort
from pumper.store.database import open_store
from pumper.support.incremental import update_support
from tests.needs import shared
from tests.projects import configure
from tests.records.planted import CLADES


def configure_corpus(folder: Path, name, **settings):
    """The taxonomy and the baits are used where the corpus has them."""
    (clade, genes), corpus = CLADES[name], shared(f"data/genbank/{name}")
    source, chosen = {"records": [str(corpus / "records.gb.gz")]}, {gene: {} for gene in genes}
    if (corpus / "taxonomy").exists():
        source["taxonomy"] = str(corpus / "taxonomy")
        chosen = {gene: {"exemplars": str(corpus / "baits" / f"{gene}.fasta")} for gene in genes}
    configure(folder, **{"clade": clade, "genes": chosen, "source": source} | settings)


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
        ranked = reconciled([higher_taxa(taxon.species, taxon.lineage) for taxon in selection.taxa])
        for taxon, lineage in zip(selection.taxa, ranked, strict=True):
            accessions = {
                gene: picks[taxon.id].accession for gene, picks in selection.picks.items() if taxon.id in picks
            }
            tips.append(Tip(taxon.label, taxon.species, lineage, accessions, frozenset(accessions)))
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

    def judge(self, swaps=None):
        """Search the data, with some sequences swapped. Return the root and the suspects."""
        swaps = swaps or {}
        rows = {
            gene: {label: each[swaps.get((label, gene), label)] for label in each} for gene, each in self.rows.items()
        }
        genes = {gene: Alignment.from_sequences(each) for gene, each in rows.items()}
        analysis = Analysis(*concatenate([GeneBlock(gene, each) for gene, each in genes.items()]))
        result = run_search(analysis, effort=Effort.FAST)
        with open_result(analysis, result) as likelihood:
            tree = replace(result.tree, labels=update_support(analysis, likelihood, result.tree, [], 0, 1).labels)
        tree, root = find_root(tree, {tip.label: tip for tip in self.tips})
        return root, find_suspects(tree, self.tips, genes)

    def trial(self, seed):
        """Of ten swapped sequences, count the flagged and the strong. Do the same for the other records."""
        swaps = self.choose_swaps(seed)
        suspects = self.judge(swaps)[1]
        hits = [sum((suspect.label, gene) in swaps for gene in suspect.genes) for suspect in suspects]
        found = [(hit, suspect.grade == "strong") for hit, suspect in zip(hits, suspects, strict=True)]
        return (
            sum(hits),
            sum(hit for hit, is_strong in found if is_strong),
            hits.count(0),
            sum(is_strong for hit, is_strong in found if not hit),
        )
