"""Reads config.yaml, and words whatever is wrong with it."""

from pathlib import Path

import yaml
from pydantic import ValidationError

from pumper.config.model import Config
from pumper.errors import InputError


def load_config(path: Path) -> Config:
    """Read and validate a config file. Paths in the result are absolute."""
    try:
        return Config.model_validate(yaml.safe_load(path.read_text()), context={"folder": path.absolute().parent})
    except (OSError, ValidationError) as error:
        raise InputError(f"{path}: {error}") from None
