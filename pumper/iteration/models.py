"""Checks the config's substitution models against those that the engine knows."""

from dataclasses import replace

from pumper.config import Config
from pumper.data.alphabet import DNA, PROTEIN
from pumper.data.model_names import MODEL_FILE
from pumper.engine.spec import OWN_MATRIX, parse_spec
from pumper.errors import InputError


def check_models(config: Config) -> None:
    """Refuse a misspelt model now, and not once everything has been fetched and aligned."""
    wanted: dict[str, tuple[str | None, bool | None]] = {"search.model": (config.search.model, None)}
    wanted |= {f"genes.{name}.model": (gene.model, gene.protein) for name, gene in config.genes.items()}
    for key, (model, protein) in wanted.items():
        if model is None or (protein is None and config.search.selects_models):
            continue
        try:
            alphabet = parse_spec(model).alphabet
        except InputError as error:
            raise InputError(f"`{key}` in the config: {error}") from None
        if protein is not None and alphabet is not (PROTEIN if protein else DNA):
            raise InputError(f"`{key}` in the config is a {alphabet.name} model. Change it, or the gene's `protein`.")


def protein_matrix(config: Config) -> str:
    """Return what partitions.txt calls a protein partition with no model of its own. Other programs need a name."""
    if config.search.selects_models:
        return "AUTO"
    spec = parse_spec(config.search.model or "LG")
    if spec.matrix == OWN_MATRIX:
        return "PROT"
    return spec.matrix if spec.alphabet is PROTEIN else "LG"


def written_out(model: str | None) -> str | None:
    """Put a protein matrix's numbers in place of its file, so that an iteration and a cluster's job hold all of it."""
    if not model or not MODEL_FILE.match(model):
        return model
    return str(replace(parse_spec(model), file=""))
