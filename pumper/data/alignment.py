"""An alignment and its partitions."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pumper.errors import InputError


@dataclass(frozen=True, eq=False)
class Alignment:
    """Named rows of equal length. `rows` is (taxa, sites), in upper-case ASCII."""

    names: tuple[str, ...]
    rows: NDArray[np.uint8]

    @property
    def num_taxa(self) -> int:
        return len(self.names)

    @property
    def num_sites(self) -> int:
        return self.rows.shape[1]

    @classmethod
    def from_sequences(cls, sequences: Mapping[str, str]) -> "Alignment":
        """Build an alignment from aligned sequences by name, in either letter case."""
        names = tuple(sequences)
        num_sites = len(sequences[names[0]]) if names else 0
        for name, sequence in sequences.items():
            if len(sequence) != num_sites:
                raise InputError(
                    f"{name!r} has {len(sequence)} sites but {names[0]!r} has {num_sites}. Align the sequences first."
                )
            if not sequence.isascii():
                position = next(index for index, character in enumerate(sequence) if not character.isascii())
                raise InputError(f"Taxon {name!r} has the character {sequence[position]!r} at position {position + 1}.")
        rows = np.empty((len(names), num_sites), np.uint8)
        for row, sequence in zip(rows, sequences.values(), strict=True):
            row[:] = np.frombuffer(sequence.upper().encode(), np.uint8)
        return cls(names, rows)

    def sequences(self) -> dict[str, str]:
        """Return each row as text, gaps included, by name."""
        return {name: row.tobytes().decode() for name, row in zip(self.names, self.rows, strict=True)}

    def take(self, names: Iterable[str]) -> "Alignment":
        """Return the rows of exactly these names, in this order."""
        names = tuple(names)
        index = {name: row for row, name in enumerate(self.names)}
        for name in names:
            if name not in index:
                raise InputError(f"The alignment has no taxon {name!r}.")
        return Alignment(names, self.rows[[index[name] for name in names]])


@dataclass(frozen=True, eq=False)
class Partition:
    """Sites that share a model.

    Attributes:
        sites: Columns of the alignment, counted from 0 and ascending.
        model: The model or data type as the partition file gives it, in capitals (`DNA`, `GTR+G`, `WAG`), or None.
        origin: The file and line that gave it, for messages.
    """

    name: str
    sites: NDArray[np.int64]
    model: str | None = None
    origin: str = field(default="", repr=False)


def row_hashes(alignment: Alignment) -> dict[str, str]:
    """Hash each row without its `-` and `?`, so that a hash changes with the sequence and not with its alignment."""
    return {
        name: hashlib.sha256(row.tobytes().translate(None, b"-?")).hexdigest()[:16]
        for name, row in zip(alignment.names, alignment.rows, strict=True)
    }
