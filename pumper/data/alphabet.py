"""The characters of DNA and protein, and the states that each may stand for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pumper.data.alignment import Alignment
from pumper.errors import InputError

BLOCK_CELLS = 1 << 20
NUCLEOTIDE_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Alphabet:
    """A kind of sequence. `masks` maps ASCII to a bit set, with bit i for `states[i]` and 0 for illegal characters."""

    name: str
    states: str
    masks: NDArray[np.uint32]

    @property
    def unknown(self) -> int:
        """The bit set of a gap or an unknown character: every state."""
        return (1 << len(self.states)) - 1


def _alphabet(name: str, states: str, *, ambiguous: dict[str, str], unknown: str) -> Alphabet:
    masks = np.zeros(256, np.uint32)
    meanings = {state: state for state in states} | ambiguous | dict.fromkeys(unknown, states)
    for character, meaning in meanings.items():
        masks[[ord(character), ord(character.lower())]] = sum(1 << states.index(state) for state in meaning)
    masks.flags.writeable = False
    return Alphabet(name, states, masks)


IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
IUPAC |= {"B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG"}
DNA = _alphabet("DNA", "ACGT", ambiguous=IUPAC | {"U": "T"}, unknown="NX?-")
PROTEIN = _alphabet("protein", "ARNDCQEGHILKMFPSTWYV", ambiguous={"B": "ND", "Z": "QE", "J": "IL"}, unknown="X?-*UO")


def detect_alphabet(rows: NDArray[np.uint8]) -> Alphabet:
    """Tell DNA from protein.

    Rows are DNA if every character is legal there, or if nucleotides dominate: DNA with a typing error should be
    reported as such and not be analysed as protein.
    """
    sample = rows[:: max(1, rows.size // BLOCK_CELLS)]
    counts = np.bincount(sample.ravel(), minlength=256)
    if not counts[DNA.masks != DNA.unknown].any():
        counts = sum((np.bincount(row, minlength=256) for row in rows), counts)
    if not counts[(DNA.masks == 0) & (PROTEIN.masks != 0)].any():
        return DNA
    nucleotides = counts[list(b"ACGTU")].sum()
    return DNA if nucleotides >= NUCLEOTIDE_SHARE * counts[DNA.masks != DNA.unknown].sum() else PROTEIN


def check_characters(alignment: Alignment, sites: NDArray[np.int64] | None, alphabet: Alphabet) -> None:
    """Raise InputError, with taxon and position, for a character outside the alphabet. None means every site."""
    legal = np.flatnonzero(alphabet.masks).astype(np.uint8).tobytes()
    step = max(1, BLOCK_CELLS // max(1, alignment.num_sites))
    for first in range(0, alignment.num_taxa, step):
        block = alignment.rows[first : first + step]
        if sites is not None:
            block = block.take(sites, axis=1)
        if block.tobytes().translate(None, legal):
            row, column = np.argwhere(alphabet.masks[block] == 0)[0]
            position = (column if sites is None else sites[column]) + 1
            raise InputError(
                f"Taxon {alignment.names[first + row]!r} has the character {chr(block[row, column])!r} at position "
                f"{position}, which is not {alphabet.name}. Correct it, or write '?' for an unknown state."
            )
