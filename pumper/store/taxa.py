"""Gives each tip an id that survives renaming and the merging of taxids."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select

from pumper.store.record_tables import taxa


class Identity(NamedTuple):
    """What a tip is known by. `member_taxids` are those of its records, with any that were merged into them."""

    name: str
    taxid: int | None
    member_taxids: list[int]


_CLUES: tuple[Callable[[Any], Iterable[object]], ...] = (
    lambda taxon: [taxon.taxid] if taxon.taxid else [],
    lambda taxon: [taxon.name.replace("_", " ").casefold()],
    lambda taxon: taxon.member_taxids,
)


def identify(connection: Connection, identities: Sequence[Identity]) -> list[int]:
    """Return an id for each tip: that of the known taxon with its taxid, else its name, else one of its members."""
    known = {row.id: row for row in connection.execute(select(taxa).order_by(taxa.c.id)).all()}
    ids: dict[int, int] = {}
    free = dict(known)
    for clues in _CLUES:
        owners = {clue: id_ for id_, row in reversed(free.items()) for clue in clues(row)}
        for index, identity in enumerate(identities):
            matches = [] if index in ids else [owners[clue] for clue in clues(identity) if owners.get(clue) in free]
            if matches:
                ids[index] = free.pop(min(matches)).id
    last = max(known, default=0)
    changed = []
    for index, identity in enumerate(identities):
        if index not in ids:
            last = ids[index] = last + 1
        row = known.get(ids[index])
        if row is None or (row.name, row.taxid, row.member_taxids) != identity:
            former = [name for name in (*row.former_names, row.name) if name != identity.name] if row else []
            changed.append({"id": ids[index], "former_names": former, **identity._asdict()})
    if changed:
        connection.execute(insert(taxa).prefix_with("OR REPLACE"), changed)
    return [ids[index] for index in range(len(identities))]


def load_names(connection: Connection) -> list[tuple[int | None, list[str]]]:
    """Return each taxon's taxid and the names that it has had, the present one last."""
    return [(row.taxid, [*row.former_names, row.name]) for row in connection.execute(select(taxa))]
