"""True alignments from INDELible, MAFFT as a peer, and the accuracy of an alignment. The benchmarks use these too."""

import random
import subprocess
import tempfile
from pathlib import Path

import numpy as np

DNA_MODEL = "[submodel] GTR 1.4 0.3 0.35 0.25 0.2 [statefreq] 0.27 0.25 0.18 0.30"


def random_tree(size, height, generator, unevenness=0.4):
    """Return a Yule tree with lognormal branch rates as Newick, and a five-rank taxonomy cut from it by age."""
    clades = [(f"t{index}", 0.0, [f"t{index}"]) for index in range(size)]
    waits = [generator.expovariate(count) for count in range(size, 1, -1)]
    scale, age = height / sum(waits), 0.0
    lineages = {tips[0]: [] for _, _, tips in clades}
    ranks = [height * share for share in (0.8, 0.6, 0.45, 0.3, 0.15)]
    for wait in waits:
        age += wait * scale
        while ranks and ranks[-1] < age:
            ranks.pop()
            for _, _, tips in clades:
                for tip in tips:
                    lineages[tip].insert(0, tips[0])
        pair = [clades.pop(generator.randrange(len(clades))) for _ in range(2)]
        text = ",".join(
            f"{text}:{(age - born) * generator.lognormvariate(0, unevenness):.7f}" for text, born, _ in pair
        )
        clades.append((f"({text})", age, pair[0][2] + pair[1][2]))
    return clades[0][0] + ";", lineages


def simulate(size, length, *, height, seed, indel_rate=0.03, partial=0.3, alpha=0.8, protein=False):
    """Return the true rows, in random order, and their lineages. A partial row keeps 25 to 70% of its columns."""
    generator = random.Random(seed)
    newick, lineages = random_tree(size, height, generator)
    control = f"""[TYPE] {"AMINOACID" if protein else "NUCLEOTIDE"} 1
[SETTINGS] [output] FASTA [randomseed] {seed + 1}
[MODEL] model {"[submodel] WAG" if protein else DNA_MODEL} [rates] 0 {alpha} 0
  [indelmodel] POW 1.7 30 [indelrate] {indel_rate / 2}
[TREE] tree {newick}
[PARTITIONS] gene [tree model {length}]
[EVOLVE] gene 1 out
"""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "control.txt").write_text(control)
        subprocess.run(["indelible"], cwd=folder, check=True, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        rows = parse_fasta((Path(folder) / "out_TRUE.fas").read_text())
    truth = {}
    for name in generator.sample(sorted(rows), size):
        row = truth[name] = rows.pop(name)
        if generator.random() < partial:
            kept = int(len(row) * generator.uniform(0.25, 0.7))
            start = generator.randrange(len(row) - kept + 1)
            truth[name] = ("-" * start + row[start : start + kept]).ljust(len(row), "-")
    return truth, lineages


def parse_fasta(text):
    entries = (entry.split() for entry in text.split(">")[1:])
    return {words[0]: "".join(words[1:]).upper() for words in entries}


def ungapped(rows):
    return {name: row.replace("-", "") for name, row in rows.items()}


def mafft(sequences):
    """Align with FFT-NS-2."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "in.fasta"
        path.write_text("".join(f">{name}\n{sequence}\n" for name, sequence in sequences.items()))
        command = ["mafft", "--retree", "2", "--maxiterate", "0", "--quiet", path]
        return parse_fasta(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def accuracy(rows, truth):
    """Return the recall and precision of the residue pairs in `rows`, against the same rows of `truth`."""

    def columns(alignment):
        return np.concatenate([np.flatnonzero(np.frombuffer(alignment[name].encode(), "S1") != b"-") for name in rows])

    def pairs(labels):
        counts = np.unique(labels, return_counts=True)[1]
        return int((counts * (counts - 1) // 2).sum())

    found, true = columns(rows), columns(truth)
    correct = pairs(found << 32 | true)
    return correct / pairs(true), correct / pairs(found)
