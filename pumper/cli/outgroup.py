"""The outgroup that `pumper init` offers."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pumper.config.edit import edit_config
from pumper.errors import PumperError
from pumper.records.outgroup import nearest_relatives

AUTO = "auto"
Outgroup = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A taxon to root on, or `auto` for the nearest relatives. Repeat it for more."),
]


def named_outgroup(names: list[str] | None) -> dict[str, dict[str, list[str]]]:
    """Return the settings for the taxa that the user has named."""
    named = [name for name in names or [] if name != AUTO]
    return {"sampling": {"outgroup": named}} if named else {}


def offer_outgroup(config: Path, names: list[str] | None, *, can_ask: bool = True) -> None:
    """Say which outgroup would do, unless the user has one. Enter it in the config if they have left it to us."""
    if names and AUTO not in names:
        return
    with edit_config(config) as editor:
        relatives, trouble = None, "NCBI could not be asked."
        try:
            if can_ask:
                relatives, trouble = nearest_relatives(editor.config), "No relative of the clade has these genes."
        except PumperError as error:
            trouble = str(error)
        if relatives is None:
            print(f"There is no outgroup to offer. {trouble} You can name one in `sampling.outgroup`.")
            return
        for species in relatives.species if names else []:
            editor.add(("sampling", "outgroup"), species)
    print(f"The nearest relatives with these genes are in {relatives.within}: {', '.join(relatives.species)}.")
    line = f"sampling: {{outgroup: {json.dumps(relatives.species, ensure_ascii=False)}}}"
    print("They are the outgroup." if names else f"To root the tree on them, add this line to the config:\n    {line}")
