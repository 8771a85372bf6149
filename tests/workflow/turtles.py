"""A project on the turtles' real GenBank records, and IQ-TREE as an outside judge of its result."""

import re
import subprocess

from pumper.store.layout import Project
from tests.needs import program, shared
from tests.projects import configure


def turtle_project(folder, **settings):
    corpus = shared("data/genbank/turtles")
    genes = {gene: {"exemplars": str(corpus / "baits" / f"{gene}.fasta")} for gene in ("cytb", "ND4", "12S", "COI")}
    source = {"records": [str(corpus / "records.gb.gz")], "taxonomy": str(corpus / "taxonomy")}
    configure(folder, clade="Testudines", genes=genes, source=source, **settings)
    return Project.find(folder)


def iqtree_score(project, prefix, *options):
    files = ["-s", project.latest / "supermatrix.phy", "-q", project.latest / "partitions.txt"]
    words = [program("iqtree2"), *files, "-m", "GTR+F+G4", "-seed", "1", "--prefix", prefix, *options]
    log = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    return float(re.search(r"BEST SCORE FOUND : (\S+)", log)[1])
