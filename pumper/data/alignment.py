"""An alignment and its partitions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Alignment:
    """Named rows of equal length. `rows` is (taxa, sites), in upper-case ASCII."""

    names: tuple[str, ...]
    rows: NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Partition:
    """Sites that share a model.

    Attributes:
        sites: Columns of the alignment, counted from 0 and ascending.
        model: The model or data type as the partition file gives it (`DNA`, `GTR+G`, `WAG`), or None.
    """

    name: str
    sites: NDArray[np.int64]
    model: str | None = None
