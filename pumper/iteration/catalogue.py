"""What `pumper serve` may show: the files that an iteration's checksums list, apart from its internal state."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pumper.errors import PumperError
from pumper.store.iteration_folder import IterationFolder
from pumper.store.layout import Project


class Catalogue:
    """It reads only plain files and takes no lock, so it never holds up a tick."""

    def __init__(self, project: Project) -> None:
        self.project = project

    def index(self) -> dict[str, Any]:
        entries = []
        for number in reversed(self.project.published()):
            # A damaged iteration is `pumper verify`'s business, and must not hide the others.
            with suppress(PumperError, OSError, KeyError, TypeError):
                entries.append(self._entry(number))
        title = entries[0]["title"] if entries else self.project.folder.name
        return {"title": title, "latest": self._latest(), "iterations": entries}

    def find(self, number: int | None, name: str) -> tuple[Path, str] | None:
        number = self._latest() if number is None else number
        if number is None:
            return None
        if name == "report.html" and IterationFolder(self.project.iteration(number)).is_thinned:
            name = "summary.json"  # Feeds and later reports still link to the report.
        if (checksum := self._files(number).get(name)) is None:
            return None
        path = self.project.iteration(number).resolve() / name
        return (path, checksum) if path.is_file() and path.resolve() == path else None

    def _latest(self) -> int | None:
        with suppress(PumperError, OSError, KeyError, TypeError):
            return IterationFolder(self.project.latest).read_summary()["iteration"]
        return max(self.project.published(), default=None)

    def _files(self, number: int) -> dict[str, str]:
        try:
            listed = IterationFolder(self.project.iteration(number)).read_checksums()
        except (OSError, ValueError):
            return {}
        return {name: checksum for name, checksum in listed.items() if not name.startswith(("state/", "/"))}

    def _entry(self, number: int) -> dict[str, Any]:
        folder = self.project.iteration(number)
        summary = IterationFolder(folder).read_summary()
        copied = ("iteration", "parent", "created", "as_of", "reason", "num_taxa", "num_sites", "log_likelihood")
        return {
            **{key: summary[key] for key in (*copied, "added", "removed")},
            "title": summary.get("title", self.project.folder.name),
            "num_suspects": summary.get("num_suspects", 0),
            "path": f"iterations/{folder.name}/",
            "files": list(self._files(number)),
        }
