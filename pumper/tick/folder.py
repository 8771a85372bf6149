"""One tick's own folder, through which its processes talk to the one that leads it."""

import json
import math
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pumper.engine.memory import parse_size
from pumper.errors import InputError, PumperError
from pumper.iteration.build import Batch, Build, Options
from pumper.iteration.costs import vector_megabytes
from pumper.store.files import read_json, write_json
from pumper.store.layout import Project

PROCESS_MEGABYTES = 1000


class Verdict(NamedTuple):
    """What the sync led to. `build` names the work folder of the iteration that is due, if one is.

    The rest says how this tick runs what is left of it. Since none of that changes a result, editing it in the config
    costs no finished step.
    """

    message: str
    current: int | None
    build: str | None = None
    batches: Sequence[Batch] = ()
    threads: int = 1
    memory: str | None = None

    def batch(self, name: str) -> Batch:
        return next(batch for batch in self.batches if batch.name == name)

    def threads_of(self, name: str, cores: int) -> int:
        """The aligner takes the cores that the other genes leave, and the engine as many as the config says."""
        sharing = sum(batch.fills_cores for batch in self.batches) if self.batch(name).fills_cores else 0
        return max(1, cores // sharing) if sharing else min(self.threads, cores)

    def neighbours_of(self, name: str, cores: int) -> int:
        """The most batches that run at once beside this one, itself included."""
        return min(self.batch(name).abreast, cores // self.threads_of(name, cores))


class Activity(NamedTuple):
    """A step that has begun and not yet succeeded. Its name is that of its log."""

    name: str
    log: str
    stage: str = ""
    done: float = 0
    total: float | None = None


@dataclass(frozen=True)
class Tick:
    """`.pumper/tick-XXXX`. The next leader removes it, which tells stragglers that their tick is over."""

    project: Project
    name: str

    @classmethod
    def new(cls, project: Project) -> "Tick":
        return cls(project, f"tick-{os.urandom(4).hex()}")

    @classmethod
    def found_in(cls, project: Project) -> list["Tick"]:
        return [cls(project, folder.name) for folder in project.work.glob("tick-*")]

    @property
    def folder(self) -> Path:
        return self.project.work / self.name

    @property
    def selection(self) -> Path:
        return self.folder / "selection.json"

    @property
    def synced(self) -> Path:
        return self.folder / "synced"

    @property
    def verdict_file(self) -> Path:
        return self.folder / "verdict.json"

    def receipt(self, build: str, batch: str) -> Path:
        """What tells Snakemake that a batch is done. That of the last holds a copy of the published tree."""
        return self.folder / build / f"{batch}.done"

    @property
    def waiting(self) -> Path:
        """Exists if this tick leaves its build to a later one, for no fault of the build's own."""
        return self.folder / "waiting"

    @property
    def best_tree(self) -> Path:
        """A copy of the tree that this tick has published, given that an iteration is due."""
        verdict = self.verdict()
        assert verdict and verdict.build
        return self.receipt(verdict.build, verdict.batches[-1].name)

    def begin(self, options: Options) -> None:
        write_json(self.folder / "options.json", options._asdict())
        (self.folder / "steps").mkdir()

    @cached_property
    def options(self) -> Options:
        return Options(**read_json(self.folder / "options.json"))

    def verdict(self) -> Verdict | None:
        if not self.verdict_file.exists():
            return None
        saved = read_json(self.verdict_file)
        return Verdict(**saved | {"batches": [Batch(*batch) for batch in saved["batches"]]})

    def build(self) -> Build | None:
        verdict = self.verdict()
        return Build(self.project.work / verdict.build) if verdict and verdict.build else None

    @cached_property
    def megabytes(self) -> int:
        """What a job asks for. On another machine that must hold the likelihood's vectors too."""
        verdict, build = self.verdict(), self.build()
        if not (self.options.spread and verdict and build):
            return PROCESS_MEGABYTES
        cap = parse_size(verdict.memory) >> 20 if verdict.memory else math.inf
        return PROCESS_MEGABYTES + int(min(cap, vector_megabytes(build.plan)))

    def publishes(self) -> bool:
        """Tell whether an iteration is due, and is not left waiting for the cluster."""
        return self.build() is not None and not self.waiting.exists()

    # What follows is for people to read. It must not turn a full disk, or a half-written note, into a second failure.

    def note_activity(self, activity: Activity) -> None:
        with suppress(OSError):
            partial = self.folder / "steps" / f".{activity.name}"
            partial.write_text(json.dumps(activity))
            partial.replace(self.folder / "steps" / f"{activity.name}.json")

    def end_activity(self, name: str) -> None:
        (self.folder / "steps" / f"{name}.json").unlink(missing_ok=True)

    def activities(self) -> list[Activity]:
        return [Activity(*note) for note in self._notes("steps/*.json")]

    def note_warning(self, message: str) -> None:
        self._note("warning", message)

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self._notes("warning-*.json")))

    def note_failure(self, error: PumperError) -> None:
        self._note("failure", [error.exit_status, str(error)])

    def failure(self) -> PumperError | None:
        """Return the first failure that a step has explained."""
        for status, message in self._notes("failure-*.json"):
            return (InputError if status == InputError.exit_status else PumperError)(message)
        return None

    def _note(self, kind: str, content: object) -> None:
        with suppress(OSError):
            (self.folder / f"{kind}-{time.time_ns()}-{os.getpid()}.json").write_text(json.dumps(content))

    def _notes(self, pattern: str) -> list[Any]:
        notes = []
        for path in sorted(self.folder.glob(pattern)):
            with suppress(OSError, ValueError):
                notes.append(read_json(path))
        return notes
