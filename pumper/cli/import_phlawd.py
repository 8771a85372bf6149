"""`pumper import`: a new project from PHLAWD's run files."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pumper.cli.arguments import Email
from pumper.config.create import create_config
from pumper.config.phlawd import import_settings
from pumper.errors import InputError
from pumper.store.layout import Project


def import_phlawd(
    files: Annotated[list[Path], typer.Argument(metavar="GENE.phlawd...", help="Run files, or folders of them.")],
    folder: Annotated[Path, typer.Option("--project", metavar="DIR", help="The new project's folder.")] = Path(),
    email: Email = None,
) -> None:
    """Create a project from PHLAWD's GENE.phlawd files. Their baits and sequences stay where they are."""
    settings = import_settings(files, folder) | ({"ncbi": {"email": email}} if email else {})
    # A path such as ../baits.fasta can only be checked once the folder that it leaves exists.
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    if missing:
        folder.mkdir(parents=True)
    try:
        create_config(Project(folder).config, settings)
    except InputError:
        for path in missing:
            path.rmdir()
        raise
    print(f"Wrote {Project(folder).config}. Build the first tree with: pumper run {shlex.quote(str(folder))}")
