"""One gene's alignment, held as groups and the merges that join them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumper.data.alignment import Alignment

GAP = ord("-")

# Aligning two sequences takes a byte for each pair of their residues: 900 MB at this length.
LONGEST_SEQUENCE = 30_000

# A path has one step per merged column. Its bits say which side gives a column.
LEFT, RIGHT, BOTH = 1, 2, 3
_LETTERS = " LRB"

Rows = NDArray[np.uint8]
Steps = NDArray[np.uint8]


class Merge(NamedTuple):
    """Joins two nodes. With g groups, nodes 0 .. g - 1 are the groups and merge k makes node g + k.

    `path` is None while the merge is still to be aligned.
    """

    left: int
    right: int
    path: Steps | None = None


@dataclass(frozen=True, eq=False)
class GeneAlignment:
    """What has to be kept so that a later update can extend the alignment.

    Attributes:
        groups: Sub-alignments, whose names are the sequences' ids. None has a column of only gaps.
        merges: One fewer than the groups, children before parents.
        mad: The saturation limit that formed the groups.
        rebuilt_size: The number of sequences at the last rebuild.
    """

    groups: tuple[Alignment, ...]
    merges: tuple[Merge, ...]
    protein: bool
    mad: float
    rebuilt_size: int

    def rows(self) -> Alignment:
        """Return the merged, untrimmed rows, sorted by id."""
        return flatten(self.groups, self.merges)

    def sequences(self) -> dict[str, str]:
        """Return the sequences without gaps."""
        return {name: row.replace("-", "") for group in self.groups for name, row in group.sequences().items()}

    def to_data(self) -> dict[str, Any]:
        """Return plain data for JSON. A path reads like `120B3L2R`: columns from both, the left or the right."""
        return {
            "protein": self.protein,
            "mad": self.mad,
            "rebuilt_size": self.rebuilt_size,
            "groups": [group.sequences() for group in self.groups],
            "merges": [[merge.left, merge.right, _format_path(_aligned(merge))] for merge in self.merges],
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "GeneAlignment":
        # Sorted, because a store need not keep the order of an object's keys.
        groups = tuple(Alignment.from_sequences(dict(sorted(rows.items()))) for rows in data["groups"])
        merges = tuple(Merge(left, right, _parse_path(path)) for left, right, path in data["merges"])
        return cls(groups, merges, data["protein"], data["mad"], data["rebuilt_size"])


def place_columns(leaves: int, merges: Sequence[Merge], first_width: int) -> tuple[list[NDArray[np.int32]], int]:
    """Return, for each leaf, where its columns lie in the merged alignment, and that alignment's width."""
    width = len(_aligned(merges[-1])) if merges else first_width
    places = {leaves + len(merges) - 1: np.arange(width, dtype=np.int32)}
    for index in reversed(range(len(merges))):
        merge, columns = merges[index], places.pop(leaves + index)
        places[merge.left] = columns[_aligned(merge) != RIGHT]
        places[merge.right] = columns[_aligned(merge) != LEFT]
    return [places[leaf] for leaf in range(leaves)], width


def spread(groups: Sequence[Alignment], places: Iterable[NDArray[np.integer]], width: int) -> Alignment:
    """Stack groups in one alignment, sorted by id, with each group's columns at its places."""
    ids = tuple(sorted(name for group in groups for name in group.names))
    row_of = {name: row for row, name in enumerate(ids)}
    rows = np.full((len(ids), width), GAP, dtype=np.uint8)
    for group, columns in zip(groups, places, strict=True):
        rows[np.array([row_of[name] for name in group.names])[:, None], columns] = group.rows
    return Alignment(ids, rows)


def flatten(groups: Sequence[Alignment], merges: Sequence[Merge]) -> Alignment:
    """Carry out the merges."""
    return spread(groups, *place_columns(len(groups), merges, groups[0].rows.shape[1]))


def _aligned(merge: Merge) -> Steps:
    assert merge.path is not None
    return merge.path


def _format_path(path: Steps) -> str:
    starts = np.flatnonzero(np.diff(path, prepend=np.uint8(0)))
    counts = np.diff(starts, append=len(path))
    return "".join(
        f"{count}{_LETTERS[step]}" for count, step in zip(counts.tolist(), path[starts].tolist(), strict=True)
    )


def _parse_path(text: str) -> Steps:
    steps = np.array([_LETTERS.index(letter) for letter in re.findall(r"\D", text)], dtype=np.uint8)
    return np.repeat(steps, [int(count) for count in re.findall(r"\d+", text)])
