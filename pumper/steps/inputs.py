"""What an iteration is made from, whether that is GenBank records or a ready alignment."""

from dataclasses import dataclass
from typing import Any

from pumper.config import Config
from pumper.steps.models import protein_matrix
from pumper.steps.ready import Ready
from pumper.steps.selection import Selection
from pumper.store.files import file_digest


@dataclass(frozen=True)
class Inputs:
    """`analysis` holds the settings that shape the result. A change in any of them makes an iteration due."""

    selection: Selection
    analysis: dict[str, Any]
    ready: Ready | None = None


def from_ready(config: Config, ready: Ready) -> Inputs:
    return Inputs(ready.selection, _model(config) | ready.fingerprints(), ready)


def from_records(config: Config, selection: Selection) -> Inputs:
    genes = {}
    for name, gene in config.genes.items():
        genes[name] = {
            "protein": gene.protein,
            "codons": gene.codons,
            "model": gene.model or (protein_matrix(config) if gene.protein else None),
            "mad": config.align.mad if gene.mad is None else gene.mad,
            "max_missing": config.align.max_missing if gene.max_missing is None else gene.max_missing,
        }
    analysis = {
        "genes": genes,
        "partitions": [[name, gene.protein, gene.codons, gene.model] for name, gene in config.genes.items()],
        "guide_tree": config.align.guide_tree and file_digest(config.align.guide_tree),
    }
    return Inputs(selection, _model(config) | analysis)


def _model(config: Config) -> dict[str, Any]:
    return {"model": config.search.model, "branch_lengths": config.search.branch_lengths}
