"""Spreads a check of many things over the ticks, so that each has its turn within a period."""

import math
import time
from bisect import bisect_right
from collections.abc import Iterable
from typing import TypeVar

from sqlalchemy import Connection

from pumper.store import memos

T = TypeVar("T", int, str)


def take_turn(connection: Connection, name: str, items: Iterable[T], least: int, days: float) -> list[T]:
    """Return the next items in their order: the share that the time since the last turn is of `days`, or `least`."""
    ordered, now = sorted(items), time.time()
    if len(ordered) <= least:
        return ordered
    last, then = memos.recall(connection, f"rota of {name}", None) or (ordered[-1], now)
    count = max(math.ceil(len(ordered) * (now - then) / (days * 86_400)), least)
    start = bisect_right(ordered, last)
    turn = (ordered[start:] + ordered[:start])[:count]
    memos.remember(connection, f"rota of {name}", None, [turn[-1], now])
    return turn
