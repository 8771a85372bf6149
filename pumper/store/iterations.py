"""Enters published iterations in the database, and reads back what the next one builds on."""

from typing import Any

from sqlalchemy import Connection, delete, func, insert, select

from pumper.store.decisions import save_decisions
from pumper.store.files import digest, pack, read_json, unpack
from pumper.store.iteration_folder import IterationFolder
from pumper.store.iteration_tables import alignments, blobs, iterations, rollbacks, sub_alignments, trees
from pumper.store.journal import timestamp
from pumper.store.record_tables import decisions


def iteration_numbers(connection: Connection) -> list[int]:
    return list(connection.scalars(select(iterations.c.number).order_by(iterations.c.number)))


def current_iteration(connection: Connection) -> int | None:
    """Return the iteration that the next one builds on: the newest, unless it has been rolled back."""
    newest = connection.scalar(select(func.max(iterations.c.number)))
    last = connection.execute(select(rollbacks).order_by(rollbacks.c.id.desc()).limit(1)).first()
    return last.target if last and last.newest == newest else newest


def save_rollback(connection: Connection, target: int) -> None:
    newest = iteration_numbers(connection)[-1]
    connection.execute(insert(rollbacks).values(created=timestamp(), target=target, newest=newest))


def save_iteration(connection: Connection, number: int, folder: IterationFolder) -> None:
    summary = folder.read_summary()
    row = {key: summary[key] for key in ("parent", "created", "as_of", "num_taxa", "log_likelihood")}
    contents = _save_blob(connection, read_json(folder.contents))
    connection.execute(
        insert(iterations).values(**row, number=number, contents=contents, checksums=folder.read_checksums())
    )
    for gene, status in summary["alignment"].items():
        # A ready alignment is the user's own, and is not extended.
        if folder.alignment(gene).exists():
            _save_alignment(connection, number, gene, status, read_json(folder.alignment(gene)))
    for rank, fit in enumerate(read_json(folder.fits), 1):
        row = {"start": fit["start"], "log_likelihood": fit["result"]["log_likelihood"]}
        connection.execute(insert(trees).values(**row, iteration=number, rank=rank, fit=_save_blob(connection, fit)))
    save_decisions(connection, number, [tuple(entry) for entry in read_json(folder.decisions)])


def drop_iterations(connection: Connection, first: int) -> None:
    """Forget the iterations from `first` on."""
    connection.execute(delete(iterations).where(iterations.c.number >= first))
    connection.execute(delete(decisions).where(decisions.c.iteration >= first))


def load_checksums(connection: Connection, number: int) -> dict[str, str]:
    return connection.execute(select(iterations.c.checksums).where(iterations.c.number == number)).scalar_one()


def load_contents(connection: Connection, number: int) -> dict[str, Any]:
    query = select(blobs.c.packed).join(iterations).where(iterations.c.number == number)
    return unpack(connection.execute(query).scalar_one())


def load_alignment(connection: Connection, number: int, gene: str) -> dict[str, Any] | None:
    """Return a gene's alignment as `GeneAlignment.from_data` takes it, or None if the iteration has none."""
    merges, groups = (
        select(blobs.c.packed).join(table).where(table.c.iteration == number, table.c.gene == gene)
        for table in (alignments, sub_alignments)
    )
    if (rest := connection.scalar(merges)) is None:
        return None
    packed = connection.scalars(groups.order_by(sub_alignments.c.position))
    return unpack(rest) | {"groups": [unpack(group) for group in packed]}


def load_fits(connection: Connection, number: int) -> list[dict[str, Any]]:
    """Return the kept trees, best first, each as its `start`, its `newick` and the engine's `result`."""
    query = select(blobs.c.packed).join(trees).where(trees.c.iteration == number).order_by(trees.c.rank)
    return [unpack(packed) for packed in connection.scalars(query)]


def _save_alignment(connection: Connection, number: int, gene: str, status: str, data: dict[str, Any]) -> None:
    for position, group in enumerate(data.pop("groups")):
        rows = _save_blob(connection, group)
        connection.execute(insert(sub_alignments).values(iteration=number, gene=gene, position=position, rows=rows))
    merges = _save_blob(connection, data)
    connection.execute(insert(alignments).values(iteration=number, gene=gene, status=status, merges=merges))


def _save_blob(connection: Connection, value: Any) -> str:
    key = digest(value)
    if connection.scalar(select(blobs.c.digest).where(blobs.c.digest == key)) is None:
        connection.execute(insert(blobs).values(digest=key, packed=pack(value)))
    return key
