"""Where things are in a project folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from pumper.errors import InputError


@dataclass(frozen=True)
class Project:
    """A folder with a config.yaml. Nothing stored in it names its own path, so it can be moved or copied."""

    folder: Path

    @classmethod
    def find(cls, folder: Path) -> "Project":
        """Return the project in a folder, with an absolute path, or explain why there is none."""
        project = cls(folder.resolve())
        if not project.config.is_file():
            raise InputError(
                f"There is no config.yaml in {project.folder}. Name a project's folder, or make one with `pumper init`."
            )
        return project

    @property
    def config(self) -> Path:
        return self.folder / "config.yaml"

    @property
    def database(self) -> Path:
        return self.folder / "pumper.sqlite"

    @property
    def logs(self) -> Path:
        return self.folder / "logs"

    @property
    def work(self) -> Path:
        """Locks and unfinished work. Between ticks it can be deleted, at the cost of repeating that work."""
        return self.folder / ".pumper"

    @property
    def latest(self) -> Path:
        return self.folder / "latest"

    @property
    def iterations(self) -> Path:
        return self.folder / "iterations"

    def iteration(self, number: int) -> Path:
        return self.iterations / f"{number:03d}"

    def published(self) -> list[int]:
        """Return the numbers of the iteration folders, ascending."""
        names = (folder.name for folder in self.iterations.glob("[0-9][0-9][0-9]*") if folder.is_dir())
        return sorted(int(name) for name in names if name.isdecimal() and name == f"{int(name):03d}")


def spans(numbers: Sequence[int]) -> str:
    """Put ascending iteration numbers in words, such as "0 to 4, 7"."""
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
