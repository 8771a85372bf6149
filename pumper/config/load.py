"""Reads config.yaml, and words whatever is wrong with it."""

from pathlib import Path

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pumper.config.document import Document, DocumentError, dotted
from pumper.config.model import Config, NotifySettings
from pumper.data.text import read_text
from pumper.errors import InputError

LARGEST_BYTES = 2**20
MOST_FAULTS = 10


def load_config(path: Path) -> Config:
    """Read and validate a config file. Paths in the result are absolute."""
    return parse_config(read_text(path, what="config", limit=LARGEST_BYTES), path)


def parse_config(text: str, path: Path) -> Config:
    """Validate text as if it were saved at `path`."""
    try:
        document = Document(text, Config)
    except DocumentError as error:
        raise InputError(f"{path}, {error}") from None
    try:
        return Config.model_validate(document.values, context={"folder": path.absolute().parent})
    except ValidationError as error:
        # A value that may take several forms fails once for each. Our own checks say the most, so they go first.
        faults: dict[str, str] = {}
        for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "value_error"):
            faults.setdefault(_locate(fault, document), _cause(fault))
        lines = [f"{path}{where}: {cause}" for where, cause in faults.items()]
        raise InputError("\n".join(lines[:MOST_FAULTS])) from None


class _OnlyNotify(BaseModel, extra="ignore"):
    notify: NotifySettings = NotifySettings()


def load_notify(path: Path) -> NotifySettings:
    """Read the `notify` section alone, so that a fault elsewhere in the config can still be announced."""
    try:
        document = Document(read_text(path, limit=LARGEST_BYTES), _OnlyNotify)
        return _OnlyNotify.model_validate(document.values).notify
    except (InputError, DocumentError, ValidationError):
        return NotifySettings()


def _locate(fault: ErrorDetails, document: Document) -> str:
    place: tuple[str | int, ...] = ()
    for part in fault["loc"]:
        if (*place, part) in document.lines:
            place = (*place, part)
    return f", line {document.lines[place]}, `{dotted(place)}`" if place else ""


def _cause(fault: ErrorDetails) -> str:
    if fault["type"] == "value_error":
        return fault["msg"].removeprefix("Value error, ").rstrip(".") + "."
    if fault["type"] == "missing":
        return f"the key `{fault['loc'][-1]}` is missing."
    if fault["type"] in ("model_type", "dict_type"):
        return f"expected `key: value` pairs, not {fault['input']!r:.80}."
    expected = fault["msg"].replace("Input should be", "expected").split(", unable to")[0]
    return f"{expected}, not {fault['input']!r:.80}."
