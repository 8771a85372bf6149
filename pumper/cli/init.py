"""`pumper init`: a new project."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pumper.cli.arguments import Email
from pumper.config import load_config
from pumper.config.create import create_config
from pumper.records.cost import describe_cost
from pumper.store.layout import Project


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The project's folder, which is made if need be.")],
    clade: Annotated[str, typer.Option(metavar="NAME", help="An NCBI name or taxid, such as Testudines.")],
    gene: Annotated[list[str], typer.Option(metavar="NAME", help="A gene, such as cytb. Repeat it for more.")],
    email: Email = None,
) -> None:
    """Create a project for a clade and its genes."""
    settings = {"clade": clade, "genes": {name: {} for name in gene}} | ({"ncbi": {"email": email}} if email else {})
    create_config(Project(folder).config, settings)
    print(f"Wrote {Project(folder).config}. Build the first tree with: pumper run {shlex.quote(str(folder))}")
    print(describe_cost(load_config(Project(folder).config)))
