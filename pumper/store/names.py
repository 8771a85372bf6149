"""Keeps what the checklist made of each of NCBI's names at the last sync."""

from collections.abc import Sequence

from sqlalchemy import Connection

from pumper.store import memos

COLUMNS = ("ncbi_name", "status", "accepted_name", "note")

_MEMO = "names by the checklist"


def save_mappings(connection: Connection, rows: Sequence[Sequence[str]]) -> None:
    if load_mappings(connection) != list(map(list, rows)):
        memos.remember(connection, _MEMO, None, rows)


def load_mappings(connection: Connection) -> list[list[str]]:
    """Return rows of COLUMNS; none without a checklist."""
    return memos.recall(connection, _MEMO, None) or []
