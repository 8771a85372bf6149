"""Real records with mislabels planted among them."""

import shutil
import sqlite3
from collections import defaultdict
from contextlib import closing

import yaml

from pumper.align.anchors import IndexedSequence, Template
from pumper.genbank.flatfile import read_entries
from tests.needs import shared
from tests.projects import configure
from tests.records.world import Record, sync_folder

CLADES = {
    "fish": ("Actinopterygii", ["12S"]),
    "boletes": ("Boletaceae", ["RPB1"]),
    "turtles": ("Testudines", ["cytb", "ND4", "12S", "COI"]),
    "iguaninae": ("Iguaninae", ["ND4", "cytb"]),
    "birds": ("Aves", ["12S"]),
    "monocots": ("Liliopsida", ["rbcL", "matK", "ndhF", "atpB"]),
}


def real_project(folder, name, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    data = shared(f"data/genbank/{name}")
    source = {"records": [str(data / "records.gb.gz")]}
    source |= {"taxonomy": str(data / "taxonomy")} if (data / "taxonomy").exists() else {}
    search = {"initial_starts": 2, "starts_per_tree": 1, "keep": 1}
    usual = {"clade": CLADES[name][0], "genes": CLADES[name][1], "source": source, "search": search}
    configure(folder, **usual | settings)
    return folder


class Corpus:
    """A corpus's first gene, synced. `records` has each species' usable accessions with their sequences."""

    def __init__(self, work, name):
        self.gene = CLADES[name][1][0]
        shutil.rmtree(work / f"planted-{name}", ignore_errors=True)
        self.folder = real_project(work / f"planted-{name}", name, genes=[self.gene])
        source = yaml.safe_load((self.folder / "config.yaml").read_text())["source"]
        self.source = source
        decisions = sync_folder(self.folder).selection.decisions
        self.verdicts = {each.accession: f"{each.decision}: {each.reason}" for each in decisions}
        self.species = {each.accession: each.species for each in decisions if each.decision != "excluded"}
        with closing(sqlite3.connect(self.folder / "pumper.sqlite")) as database:
            sequences = dict(database.execute("SELECT accession, sequence FROM hits JOIN records ON id = record_id"))
        self.records = defaultdict(dict)
        for accession, species in self.species.items():
            self.records[species][accession] = sequences[accession]
        path = shared(f"data/genbank/{name}/records.gb.gz")
        self.entries = {entry.header.accession: entry for entry in read_entries(path)}

    def made_longest(self, accession):
        """Return the verdict on a record once its longer conspecifics are cut short around the same stretch."""
        if accession not in self.species:
            return self.verdicts[accession]
        theirs = self.records[self.species[accession]]
        limit = len(theirs[accession]) - 10
        with closing(sqlite3.connect(self.folder / "pumper.sqlite")) as database:
            query = "SELECT accession, submitter FROM hits JOIN records ON id = record_id"
            submitters = dict(database.execute(query))
        cut = {}
        for name, sequence in theirs.items():
            if name != accession and len(sequence) > limit:
                blocks = Template(sequence).blocks(IndexedSequence(theirs[accession]))
                start = min(max(blocks[0].shift, 0), len(sequence) - limit) if blocks else 0
                cut[name] = sequence[start : start + limit]
        records = [self._record(name, name, sequence, authors=submitters[name]) for name, sequence in cut.items()]
        return f"{len(theirs) - 1} conspecifics; {self._sync(records).verdict(accession)}"

    def planted(self, chance, share=0.2):
        """Give some well-sampled species a longer record from another genus, and return the verdicts on those.

        The donor is any record that is about as long as the species' longest; if need be, it is lengthened.
        """
        rich = sorted(species for species, theirs in self.records.items() if len(theirs) >= 3)
        records, told = [], {}
        for number, species in enumerate(chance.sample(rich, round(share * len(rich)))):
            longest = max(map(len, self.records[species].values()))
            donors = [
                (other, sequence)
                for other, theirs in sorted(self.records.items())
                for sequence in theirs.values()
                if other.split()[0] != species.split()[0] and len(sequence) >= 0.97 * longest
            ]
            if donors:
                other, sequence = chance.choice(donors)
                sequence += "C" * max(longest + 3 - len(sequence), 0)
                records.append(
                    self._record(f"ZZ{number:06}.1", min(self.records[species]), sequence, authors="Planter")
                )
                told[records[-1].accession] = f"{other} as {species}"
        outcome = self._sync(records)
        return [f"{story}: {outcome.verdict(accession)}" for accession, story in told.items()]

    def _record(self, accession, like, sequence, authors):
        name, taxid, lineage = self.entries[like].header.organism
        key = "rRNA" if self.gene == "12S" else "gene"
        features = [(key, f"1..{len(sequence)}", {"gene": self.gene})]
        return Record(
            accession, name, taxid or 0, sequence, lineage, features, "2030-01-01", source={}, authors=authors
        )

    def _sync(self, records):
        """Sync the corpus with these records, which replace any of the same accession."""
        planted = {record.accession: record.text() for record in records}
        files = [*self.source["records"], "planted.gb"]
        if not planted.keys().isdisjoint(self.entries):
            planted = {name: "\n".join([*entry.lines, "//\n"]) for name, entry in self.entries.items()} | planted
            files = files[-1:]
        (self.folder / "planted.gb").write_text("".join(planted.values()))
        configure(self.folder, source=self.source | {"records": files})
        return sync_folder(self.folder)
