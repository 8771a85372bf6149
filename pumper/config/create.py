"""Writes a new config.yaml."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from pumper.config.load import parse_config
from pumper.data.text import write_text
from pumper.errors import InputError
from pumper.resources import ROOT

REFERENCE = "# Other settings"
"""The line of the example config from which on everything is a comment."""


def create_config(path: Path, settings: Mapping[str, Any]) -> None:
    """Write the settings, followed by the example's comments on the others. Bad settings leave nothing behind."""
    if path.exists():
        raise InputError(f"{path} exists already. Edit it, or choose another folder.")
    if path.parent.exists() and not path.parent.is_dir():
        raise InputError(f"{path.parent} is a file. Name a folder.")
    example = (ROOT / "config" / "config.yaml").read_text(encoding="utf-8")
    text = yaml.safe_dump(dict(settings), sort_keys=False, allow_unicode=True)
    text += "\n" + example[example.index(REFERENCE) :]
    parse_config(text, path)
    write_text(path, text)
