"""`pumper init`: a new project."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pumper.cli.arguments import Email
from pumper.cli.outgroup import Outgroup, named_outgroup, offer_outgroup
from pumper.config import load_config
from pumper.config.create import create_config
from pumper.records.cost import UNKNOWN, describe_cost
from pumper.store.layout import Project


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The project's folder, which is made if need be.")],
    clade: Annotated[str, typer.Option(metavar="NAME", help="An NCBI name or taxid, such as Testudines.")],
    gene: Annotated[list[str], typer.Option(metavar="NAME", help="A gene, such as cytb. Repeat it for more.")],
    email: Email = None,
    outgroup: Outgroup = None,
) -> None:
    """Create a project for a clade and its genes."""
    settings = {"clade": clade, "genes": {name: {} for name in gene}} | ({"ncbi": {"email": email}} if email else {})
    create_config(Project(folder).config, settings | named_outgroup(outgroup))
    print(f"Wrote {Project(folder).config}. Build the first tree with: pumper run {shlex.quote(str(folder))}")
    print(cost := describe_cost(load_config(Project(folder).config)))
    offer_outgroup(Project(folder).config, outgroup, can_ask=not cost.startswith(UNKNOWN))
