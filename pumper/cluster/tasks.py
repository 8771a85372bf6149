"""What a cluster's job has to do."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Task:
    """One engine command. Its paths are relative to a build's folder, or to the cluster's copy of that.

    Attributes:
        name: `KIND-NUMBER`, such as `search-03`.
        command: The arguments of `pumper`.
        inputs: Every file that the command reads. Some are the outputs of the tasks in `after`.
        outputs: Every file that it must leave.
        after: The tasks that must be done first.
        checkpoint: The file from which an interrupted command resumes, if it keeps one.
        in_array: Whether it is one of many alike, which no other task needs, and so can go in a job array.
        nodes: With more than one, the command is started by MPI, once on each.
    """

    name: str
    command: list[str]
    inputs: list[str]
    outputs: list[str]
    after: list[str]
    threads: int = 1
    checkpoint: str | None = None
    in_array: bool = False
    nodes: int = 1
