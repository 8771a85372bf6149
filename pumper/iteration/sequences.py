"""What the plan hands to the aligner."""

import json
from dataclasses import dataclass
from pathlib import Path

from pumper.data.text import write_text
from pumper.store.files import read_json


@dataclass(frozen=True)
class GeneSequences:
    """One gene's unaligned sequences, and their taxa's labels and lineages, all by the taxon's key."""

    sequences: dict[str, str]
    labels: dict[str, str]
    lineages: dict[str, list[str]]
    extends_parent: bool
    rebuild_growth: float
    coding: bool

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(vars(self)))

    @classmethod
    def load(cls, path: Path) -> "GeneSequences":
        return cls(**read_json(path))
