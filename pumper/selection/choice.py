"""A choice of models as plain data, and whether it still holds for data that have grown."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pumper.data.alignment import Partition

RESELECT_GROWTH = 0.25


def apply_choice(choice: Mapping[str, Any], partitions: Sequence[Partition]) -> list[Partition] | None:
    """Group today's partitions as they were chosen. None means that they are not the partitions of that choice."""
    by_name = {partition.name: partition for partition in partitions}
    if choice["given"] != {partition.name: partition.model for partition in partitions}:
        return None
    return [
        Partition(
            group["name"], np.sort(np.concatenate([by_name[name].sites for name in group["members"]])), group["model"]
        )
        for group in choice["groups"]
    ]


def has_outgrown(choice: Mapping[str, Any], residues: int, growth: float = RESELECT_GROWTH) -> bool:
    """Data that have shrunk by as much count too."""
    return bool(abs(residues - choice["residues"]) >= growth * choice["residues"])
