"""`pumper exclude` and `pumper accept`."""

from pathlib import Path
from typing import Annotated

import typer

from pumper.cli.arguments import FolderOption
from pumper.records import rulings
from pumper.store.layout import Project

Names = Annotated[
    list[str], typer.Argument(metavar="ACCESSION...", help="GenBank records, or the names of your own sequences.")
]


def exclude(
    names: Names,
    folder: FolderOption = Path(),
    gene: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this gene. Repeat it for more.")] = None,
) -> None:
    """Leave records out from the next run on. Each species' next best record takes the place."""
    print(*rulings.exclude(Project.find(folder), names, gene or []), sep="\n")
    print("The next `pumper run` makes the tree without them.")


def accept(names: Names, folder: FolderOption = Path()) -> None:
    """Vouch for records, or for all those of a species: they are suspects no more, and are let back in."""
    print(*rulings.accept(Project.find(folder), names), sep="\n")
    print("This holds from the next iteration on. For one now, use `pumper run --force`.")
