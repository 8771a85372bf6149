"""An iteration's engine work, as tasks that can run here or on a cluster."""

import json
from dataclasses import asdict
from pathlib import Path

from pumper.cluster.tasks import Task
from pumper.data.text import write_text


def write_manifest(tasks: list[Task], build: Path) -> None:
    write_text(build / "manifest.json", json.dumps([asdict(task) for task in tasks], indent=1) + "\n")


def read_manifest(build: Path) -> dict[str, Task]:
    """Return the tasks by name, each after those that it depends on."""
    return {fields["name"]: Task(**fields) for fields in json.loads((build / "manifest.json").read_bytes())}
