"""What a stage is, and the steps that a table of stages comes to for one plan."""

import fnmatch
import functools
import importlib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import ModuleType

from pumper.iteration.build import Build, Plan

ONCE = [""]
"""The parts of a stage that has a single step."""


def _negligible(plan: Plan) -> float:
    return 0.0


@dataclass(frozen=True)
class Stage:
    """A row of the table of stages.

    Files are named relative to the build's folder, and those under `iteration/` are published. In a name, `{part}` is
    the step's own part, and a list of the plan, as in `{genes}`, stands for each of its items. `reads` may hold `*`.

    Attributes:
        name: That of its steps, their logs, and the module in `stages/` whose `run(work)` or `run(work, part)` it is.
        rule: Snakemake's name for it.
        reads: A step waits for the earlier ones that write these. Files that came with the plan need no mention.
        may_write: Files that are published if the data allow them, and are otherwise absent.
        parts: What it has a step for, such as each gene. None at all leaves the stage out of an iteration.
        seconds: A rough guess at a step's CPU time, by which small steps come to share a process.
        engine: Whether each step is an engine command, which a cluster can take. `iteration/tasks.py` gives it.
        fills_cores: Whether its large steps divide all the cores among them. Others have `search.threads`.
    """

    name: str
    rule: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    may_write: tuple[str, ...] = ()
    parts: Callable[[Plan], Sequence[str]] | None = None
    seconds: Callable[[Plan], float] = _negligible
    engine: bool = False
    fills_cores: bool = False

    @property
    def is_heavy(self) -> bool:
        """A stage that has a cost runs on another machine, if Snakemake has an executor for that."""
        return self.seconds is not _negligible

    @property
    def module(self) -> ModuleType:
        """Imported on first use, so that a process loads only what its own steps need."""
        return importlib.import_module(f"pumper.iteration.stages.{'engine' if self.engine else self.name}")


@dataclass(frozen=True)
class Step:
    """One run of a stage. `after` names the steps whose files it reads."""

    stage: Stage
    part: str
    writes: tuple[str, ...]
    after: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.stage.name}-{self.part}" if self.part else self.stage.name

    def is_done(self, build: Build) -> bool:
        return build.marker(self.name).exists()


def list_steps(stages: Iterable[Stage], plan: Plan) -> dict[str, Step]:
    """Return a plan's steps by name, each after those that it needs."""
    steps: dict[str, Step] = {}
    writers: dict[str, str] = {}
    for stage in stages:
        writers_of = functools.cache(functools.partial(_writers_of, dict(writers)))
        for part in stage.parts(plan) if stage.parts else ONCE:
            after = dict.fromkeys(name for file in _expand(stage.reads, plan, part) for name in writers_of(file))
            step = Step(stage, part, _expand(stage.writes, plan, part), tuple(after))
            steps[step.name] = step
            writers |= dict.fromkeys((*step.writes, *stage.may_write), step.name)
    return steps


def _writers_of(writers: dict[str, str], pattern: str) -> list[str]:
    files = fnmatch.filter(writers, pattern) if "*" in pattern else [pattern]
    return [writers[file] for file in files if file in writers]


def _expand(patterns: Iterable[str], plan: Plan, part: str) -> tuple[str, ...]:
    names = []
    for pattern in patterns:
        field = re.search(r"\{(\w+)\}", pattern)
        items = [part] if field is None or field[1] == "part" else getattr(plan, field[1])
        names += [pattern.replace(field[0], item) if field else pattern for item in items]
    return tuple(names)
