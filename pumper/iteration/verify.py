"""Checks a project's database, files and hashes against each other, without changing any."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import Connection, select

from pumper.data.newick import read_tree
from pumper.data.text import iter_lines
from pumper.errors import PumperError
from pumper.progress import Progress
from pumper.store.database import open_store
from pumper.store.files import UNREADABLE, digest, file_digest, read_json, unpack
from pumper.store.format import refuse_newer
from pumper.store.iteration_folder import IterationFolder
from pumper.store.iteration_tables import blobs, iterations
from pumper.store.iterations import (
    current_iteration,
    iteration_numbers,
    load_alignment,
    load_checksums,
    load_contents,
    load_fits,
)
from pumper.store.layout import Project


@dataclass
class Findings:
    """`problems` are damage. `notes` are what an interruption or a copy leaves, and the next tick puts right."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def verify_project(project: Project, progress: Progress) -> Findings:
    refuse_newer(project)
    findings, published = Findings(), project.published()
    whole = []
    for done, number in enumerate(published):
        progress("checking files", done, len(published))
        faults = list(_check_folder(IterationFolder(project.iteration(number))))
        findings.problems += faults
        whole += [] if faults else [number]
    if project.database.exists():
        progress("checking the database", 0, None)
        with open_store(project.database) as engine, engine.connect() as connection:
            if damage := list(_check_database(connection)):
                findings.problems += [f"{project.database}: {fault}" for fault in damage]
            else:
                _compare(project, connection, whole, findings)
    elif published:
        findings.problems.append(f"{project.database} is missing; the next run rebuilds it from the iterations")
    return findings


def _check_folder(folder: IterationFolder) -> Iterator[str]:
    try:
        checksums = folder.read_checksums()
    except (FileNotFoundError, ValueError):
        checksums = {}
    if folder.summary.name not in checksums:
        yield f"{folder.checksums} is missing or damaged"
        return
    faults = [fault for name, checksum in checksums.items() if (fault := _check_file(folder.path / name, checksum))]
    yield from faults or _check_taxa(folder)


def _check_file(path: Path, checksum: str) -> str | None:
    if not path.is_file():
        return f"{path} is missing"
    return None if file_digest(path) == checksum else f"{path} has changed since it was published"


def _check_taxa(folder: IterationFolder) -> Iterator[str]:
    try:
        labels = sorted(read_json(folder.contents)["labels"].values())
        rows = [line.partition(" ")[0] for line in iter_lines(folder.supermatrix)][1:]
        named = {"best.tree": read_tree(folder.best_tree).names, "supermatrix.phy": rows}
    except PumperError as error:
        yield str(error)
        return
    for name, found in named.items():
        if sorted(found) != labels:
            yield f"{folder.path / name} does not hold the iteration's taxa"


def _check_database(connection: Connection) -> Iterator[str]:
    yield from (fault for fault in connection.exec_driver_sql("PRAGMA integrity_check").scalars() if fault != "ok")
    for table in sorted(set(connection.exec_driver_sql("PRAGMA foreign_key_check").scalars())):
        yield f"the table {table} refers to rows that are missing"
    for key, packed in connection.execute(select(blobs)):
        try:
            sound = digest(unpack(packed)) == key
        except UNREADABLE:
            sound = False
        if not sound:
            yield f"the stored data {key[:12]} does not match its hash"


def _compare(project: Project, connection: Connection, whole: list[int], findings: Findings) -> None:
    known, published = iteration_numbers(connection), project.published()
    for number in sorted({*known, *published}):
        folder = IterationFolder(project.iteration(number))
        if number not in published:
            findings.problems.append(f"{folder.path} is in the database, but the folder is missing")
        elif number not in known and known and number < known[-1]:
            findings.problems.append(f"{folder.path} is not in the database")
        elif number not in known:
            findings.notes.append(f"{folder.path} is not in the database yet")
        elif number in whole and (parts := _differences(connection, number, folder)):
            findings.problems.append(f"{folder.path} and the database disagree on its {', '.join(parts)}")
    current = current_iteration(connection)
    if current is not None and project.latest.resolve() != project.iteration(current).resolve():
        findings.notes.append(f"{project.latest} is not a link to iteration {current}")


def _differences(connection: Connection, number: int, folder: IterationFolder) -> list[str]:
    summary = folder.read_summary()
    row = connection.execute(select(iterations).where(iterations.c.number == number)).one()
    agree = {
        "checksums": load_checksums(connection, number) == folder.read_checksums(),
        "summary": all(getattr(row, key) == summary[key] for key in ("parent", "num_taxa", "log_likelihood")),
        "taxa": load_contents(connection, number) == read_json(folder.contents),
        "trees": load_fits(connection, number) == read_json(folder.fits),
    }
    for gene in summary["alignment"]:
        on_file = read_json(folder.alignment(gene)) if folder.alignment(gene).exists() else None
        agree[f"{gene} alignment"] = load_alignment(connection, number, gene) == on_file
    return [part for part, same in agree.items() if not same]
