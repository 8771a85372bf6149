"""What a selection of models gives back, and the files that hold it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pumper.data.alignment import Partition
from pumper.data.partitions import write_partitions
from pumper.data.tables import write_table
from pumper.engine.result import Result


@dataclass(frozen=True, eq=False)
class ModelSelection(Result):
    """The tree with its lengths under the chosen models.

    Attributes:
        partitions: The choice, each with its model.
        candidates: A row for each model that was tried on each of them, best first.
    """

    partitions: list[Partition]
    candidates: list[dict[str, Any]]

    def write(self, prefix: str | Path) -> None:
        """Write `PREFIX.tsv`, `PREFIX.part`, `PREFIX.tree` and then `PREFIX.json`, each whole or not at all."""
        self.write_candidates(Path(f"{prefix}.tsv"))
        write_partitions(self.partitions, f"{prefix}.part")
        super().write(prefix)

    def write_candidates(self, path: Path) -> None:
        write_table(path, self.candidates[0], (row.values() for row in self.candidates))
