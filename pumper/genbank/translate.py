"""Translates a gene that is analysed as protein."""

from collections.abc import Collection

from Bio.Data.CodonTable import unambiguous_dna_by_id
from Bio.Seq import translate as _translate

_MITOCHONDRIAL = (
    ("Vertebrata", 2),
    ("Tunicata", 13),
    ("Echinodermata", 9),
    ("Platyhelminthes", 9),
    ("Cnidaria", 4),
    ("Porifera", 4),
    ("Metazoa", 5),
    ("Fungi", 4),
)


def translate(sequence: str, genetic_code: int, frame: int | None) -> str:
    """Translate in the frame with the fewest stops, preferring the annotated `frame`.

    A final stop is dropped. Other stops and undecided codons become X.
    """
    code = genetic_code if genetic_code in unambiguous_dna_by_id else 1
    readings = [
        _translate(sequence[start : len(sequence) - (len(sequence) - start) % 3], code).removesuffix("*")
        for start in sorted(range(3), key=lambda start: start != frame)
    ]
    return min(readings, key=lambda protein: protein.count("*")).translate(str.maketrans("*BZJ", "XXXX"))


def usual_code(genome: str, lineage: Collection[str]) -> int:
    """Guess the genetic code of a gene whose records name none."""
    if genome != "mitochondrion":
        return 1
    return next((code for taxon, code in _MITOCHONDRIAL if taxon in lineage), 1 if lineage else 2)
