"""Remembers slow answers for as long as the question stays the same."""

import hashlib
import json
from typing import Any

from sqlalchemy import Connection, insert, select

from pumper.store.record_tables import memos


def fingerprint(question: Any) -> str:
    """Hash anything that JSON can hold."""
    return hashlib.sha256(json.dumps(question, sort_keys=True).encode()).hexdigest()[:32]


def recall(connection: Connection, name: str, question: Any) -> Any:
    """Return the answer kept under this name, or None if there is none to this question."""
    asked = (memos.c.name == name) & (memos.c.question == fingerprint(question))
    return connection.scalar(select(memos.c.answer).where(asked))


def remember(connection: Connection, name: str, question: Any, answer: Any) -> None:
    row = {"name": name, "question": fingerprint(question), "answer": answer}
    connection.execute(insert(memos).prefix_with("OR REPLACE"), row)


def is_news(connection: Connection, name: str, state: Any) -> bool:
    """Say whether the state differs from the one last given under this name."""
    if recall(connection, name, state):
        return False
    remember(connection, name, state, True)
    return True
