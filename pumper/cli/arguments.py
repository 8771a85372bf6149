"""The arguments that several project commands take."""

from pathlib import Path
from typing import Annotated

import typer

Folder = Annotated[Path, typer.Argument(metavar="[DIR]", help="The project.")]
FolderOption = Annotated[Path, typer.Option("--project", metavar="DIR", help="The project.")]
Email = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Where NCBI can reach you.")]
