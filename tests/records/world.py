"""A small simulated GenBank that a test can edit, offered as flat files or through the stand-in server."""

import contextlib
import datetime
import random
import warnings
from dataclasses import dataclass, field, replace

from pumper.config import load_config
from pumper.errors import PumperWarning
from pumper.records.sync import sync
from pumper.store.database import open_store
from pumper.store.layout import Project
from tests.ncbi_server import StandIn
from tests.projects import SMALL_SEARCH, configure

CLADE, OUTSIDE, ALBA, NIGRA, ALIENA = 10, 11, 20, 21, 22
EPITHETS = ("prima", "secunda", "tertia", "quarta", "quinta", "sexta")
STOPS = ("TAA", "TAG", "AGA", "AGG", "TGA")


def dna(length, seed):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def mutated(sequence, share, seed):
    """Change bases at random, leaving no stop codon in the first frame."""
    chance = random.Random(seed)
    bases = "".join(chance.choice("ACGT".replace(base, "")) if chance.random() < share else base for base in sequence)
    codons = (bases[start : start + 3] for start in range(0, len(bases), 3))
    return "".join("C" + codon[1:] if codon in STOPS else codon for codon in codons)


def other_strand(sequence):
    return "".join({"A": "T", "C": "G", "G": "C", "T": "A"}[base] for base in reversed(sequence))


GENE = mutated(dna(420, "gene"), 0, 0)


def cds(location, gene="cytb", **qualifiers):
    return "CDS", location, {"gene": gene, "transl_table": 2, **qualifiers}


@dataclass(frozen=True)
class Record:
    accession: str
    organism: str
    taxid: int
    sequence: str
    lineage: str = "Eukaryota; Metazoa; Ficta; Simulata"
    features: list | None = None
    date: str = "2010-01-01"
    title: str = "cytochrome b gene; mitochondrial."
    topology: str = "linear"
    source: dict = field(default_factory=lambda: {"organelle": "mitochondrion"})
    contig: str = ""
    authors: str = ""

    def text(self):
        size, name = len(self.sequence), self.accession.partition(".")[0]
        date = datetime.date.fromisoformat(self.date).strftime("%d-%b-%Y").upper()
        source = "source", f"1..{size}", {"organism": self.organism, "db_xref": f"taxon:{self.taxid}", **self.source}
        lines = [f"LOCUS       {name:<16} {size:>11} bp    DNA     {self.topology:<8} VRT {date}"]
        lines += [f"DEFINITION  {self.title}", f"ACCESSION   {name}", f"VERSION     {self.accession}", "KEYWORDS    ."]
        lines += [f"SOURCE      {self.organism}", f"  ORGANISM  {self.organism}", f"{'':12}{self.lineage}."]
        lines += ["REFERENCE   1", f"  AUTHORS   {self.authors},A."] if self.authors else []
        lines += ["FEATURES             Location/Qualifiers"]
        for key, location, qualifiers in [source, *([cds(f"1..{size}")] if self.features is None else self.features)]:
            lines.append(f"     {key:<16}{location}")
            for qualifier, value in qualifiers.items():
                ending = "" if value is True else f"={value}" if isinstance(value, int) else f'="{value}"'
                lines.append(f"{'':21}/{qualifier}{ending}")
        if self.contig:
            return "\n".join([*lines, f"CONTIG      {self.contig}", "//\n"])
        rows = (f"{start + 1:>9} {self.sequence[start : start + 60].lower()}" for start in range(0, size, 60))
        return "\n".join([*lines, "ORIGIN", *rows, "//\n"])


class World:
    """Two genera of six species in the clade Simulata and one species outside it, each with one record of cytb.

    Species have the taxids 101 to 113 and the accessions ZZ000101.1 to ZZ000113.1. `kind` is "lineage" for flat files
    alone, "dump" for flat files and a taxonomy dump, or "ncbi".
    """

    def __init__(self, folder, kind, server=None):
        self.folder, self.kind, self.server = folder, kind, server
        self.nodes = {1: (1, "no rank", "root"), 2: (1, "domain", "Eukaryota"), 3: (2, "kingdom", "Metazoa")}
        self.nodes |= {4: (3, "class", "Ficta"), CLADE: (4, "order", "Simulata"), OUTSIDE: (4, "order", "Externa")}
        self.nodes |= {ALBA: (CLADE, "genus", "Alba"), NIGRA: (CLADE, "genus", "Nigra")}
        self.nodes |= {ALIENA: (OUTSIDE, "genus", "Aliena")}
        self.merged, self.records, self.warnings = {}, {}, []
        pairs = [(genus, epithet) for genus in (ALBA, NIGRA) for epithet in EPITHETS] + [(ALIENA, "remota")]
        for taxid, (genus, epithet) in enumerate(pairs, 101):
            self.nodes[taxid] = (genus, "species", f"{self.nodes[genus][2]} {epithet}")
            self.add(f"ZZ{taxid:06}.1", taxid, self.gene(taxid)[:360])
        settings = {"clade": "Simulata", "genes": {"cytb": {}}, "search": SMALL_SEARCH}
        if kind == "ncbi":
            fast = {"requests_per_second": 1000, "backoff": 0, "timeout": 20}
            settings["ncbi"] = {"base_url": server.url, "email": "me@example.org", **fast}
        else:
            settings["source"] = {"records": ["*.gb"]} | ({"taxonomy": "taxdump"} if kind == "dump" else {})
        self.settings = settings
        self.configure()

    @property
    def project(self):
        return Project.find(self.folder)

    def gene(self, taxid):
        """The whole gene of a species: a little off that of its genus."""
        return mutated(mutated(GENE, 0.08, self.nodes[taxid][0]), 0.03, taxid)

    def add(self, accession, taxid, sequence=None, **changes):
        record = Record(accession, "", taxid, sequence or self.gene(taxid))
        self.records[accession] = replace(record, **self._described(taxid) | changes)

    def change(self, accession, /, **changes):
        """Edit a record. A new taxid brings the name and the lineage that the taxonomy has for it."""
        described = self._described(changes["taxid"]) if "taxid" in changes else {}
        self.records[accession] = replace(self.records[accession], **described | changes)

    def _described(self, taxid):
        names = []
        while taxid in self.nodes and taxid != 1:
            taxid, rank, name = self.nodes[taxid]
            names += [name] if not names or rank != "species" else []
        return {"organism": names[0], "lineage": "; ".join(names[:0:-1])} if names else {}

    def configure(self, **settings):
        self.settings |= settings
        configure(self.folder, **self.settings)

    def publish(self):
        """Make the edits visible."""
        dump = self.folder / "taxdump"
        dump.mkdir(exist_ok=True)
        tables = {
            "nodes": [(taxid, parent, rank) for taxid, (parent, rank, _) in self.nodes.items()],
            "names": [(taxid, name, "", "scientific name") for taxid, (_, _, name) in self.nodes.items()],
            "merged": self.merged.items(),
        }
        for stem, rows in tables.items():
            (dump / f"{stem}.dmp").write_text("".join("\t|\t".join(map(str, row)) + "\t|\n" for row in rows))
        text = "".join(record if isinstance(record, str) else record.text() for record in self.records.values())
        if self.server:
            self.server.serve(text)
            self.server.serve_taxonomy(dump)
            self.server.requests.clear()
        else:
            (self.folder / "records.gb").write_text(text)

    def sync(self, publish=True, **options):
        if publish:
            self.publish()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PumperWarning)
            outcome = sync_folder(self.folder, **options)
        self.warnings = [str(warning.message) for warning in caught if warning.category is PumperWarning]
        return outcome


@contextlib.contextmanager
def open_world(folder, kind):
    with StandIn() if kind == "ncbi" else contextlib.nullcontext() as server:
        yield World(folder, kind, server)


def sync_folder(folder, **options):
    config = load_config(folder / "config.yaml")
    assert not (config.follows_ncbi and config.ncbi.official), "a test must never reach for NCBI"
    with open_store(folder / "pumper.sqlite", create=True) as engine:
        return Outcome(sync(config, engine, **options))


class Outcome:
    """A selection, by label and by accession."""

    def __init__(self, selection):
        self.selection = selection
        self.taxa = {taxon.label: taxon for taxon in selection.taxa}

    def picks(self, gene="cytb"):
        picks = self.selection.picks[gene]
        return {label: picks[taxon.id] for label, taxon in self.taxa.items() if taxon.id in picks}

    def accession(self, label):
        return self.picks()[label].accession

    def sequence(self, label):
        return self.picks()[label].sequence

    def verdict(self, accession):
        """Return "decision: reason" for a record with one decision."""
        (decision,) = [decision for decision in self.selection.decisions if decision.accession == accession]
        return f"{decision.decision}: {decision.reason}"
