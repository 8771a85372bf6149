"""Aligning the merges of a stored order, profile to profile."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from pumper.align.gene import BOTH, Merge
from pumper.align.profile import Profile, align_profiles, join_profiles, profile_of
from pumper.align.scoring import Scoring
from pumper.data.alignment import Alignment

Item = TypeVar("Item")
Result = TypeVar("Result")

# Merges are taken this many at a time, which bounds the profiles in memory.
WINDOW = 256
RETRIES = 3


class Workers:
    """Maps over threads, in order, and counts the work done. No result depends on the number of threads."""

    def __init__(
        self, pool: ThreadPoolExecutor | None = None, progress: Callable[[int, int], None] | None = None
    ) -> None:
        self._pool, self._progress = pool, progress
        self._done = self._total = 0

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return self._pool.map(function, items) if self._pool else map(function, items)

    def silent(self) -> "Workers":
        """Return the same threads for work that was not expected."""
        return Workers(self._pool)

    def expect(self, amount: int) -> None:
        self._total += amount

    def advance(self, amount: int) -> None:
        self._done += amount
        if self._progress:
            self._progress(self._done, self._total)


@contextmanager
def start_workers(threads: int, progress: Callable[[int, int], None] | None) -> Iterator[Workers]:
    pool = ThreadPoolExecutor(threads)
    try:
        yield Workers(pool if threads > 1 else None, progress)
    finally:
        pool.shutdown(cancel_futures=True)


def align_merges(
    groups: Sequence[Alignment], merges: Sequence[Merge], scoring: Scoring, workers: Workers
) -> list[Merge]:
    """Return the merges with every missing path filled in. Each merge is one unit of progress.

    Where the two sides of a merge do not overlap, the smaller one moves to the end of the order: by then a longer
    sequence may have joined that shows where it belongs.
    """
    aligned = _fill_paths(groups, merges, scoring, workers)
    for _ in range(RETRIES):
        apart = [merge.path is not None and BOTH not in merge.path for merge in aligned]
        if apart == sorted(apart):
            break
        aligned = _fill_paths(groups, _postpone(aligned, apart), scoring, workers.silent())
    return aligned


def _postpone(merges: Sequence[Merge], apart: Sequence[bool]) -> list[Merge]:
    leaves = len(merges) + 1
    number, size, changed = list(range(leaves)), [1] * leaves, [False] * leaves
    order: list[Merge] = []
    postponed = []
    for merge, is_apart in zip(merges, apart, strict=True):
        changed.append(is_apart or changed[merge.left] or changed[merge.right])
        if is_apart:
            larger, smaller = sorted(merge[:2], key=lambda node: -size[node])
            postponed.append(number[smaller])
            number.append(number[larger])
            size.append(size[larger])
        else:
            number.append(leaves + len(order))
            size.append(size[merge.left] + size[merge.right])
            order.append(Merge(number[merge.left], number[merge.right], None if changed[-1] else merge.path))
    return merge_last(order, number[-1], postponed, leaves)


def merge_last(order: Sequence[Merge], root: int, nodes: Iterable[int], leaves: int) -> list[Merge]:
    """Lengthen an order, whose last node is `root`, by merging `nodes` into it one by one."""
    longer = list(order)
    for node in nodes:
        longer.append(Merge(root, node))
        root = leaves + len(longer) - 1
    return longer


def _fill_paths(
    groups: Sequence[Alignment], merges: Sequence[Merge], scoring: Scoring, workers: Workers
) -> list[Merge]:
    aligned = list(merges)
    profiles: dict[int, Profile] = {}

    def take(node: int) -> Profile:
        return profile_of(groups[node].rows, scoring) if node < len(groups) else profiles.pop(node)

    def carry_out(index: int) -> None:
        left, right = take(merges[index].left), take(merges[index].right)
        path = merges[index].path
        if path is None:
            path = align_profiles(left, right, scoring)
        aligned[index] = merges[index]._replace(path=path)
        profiles[len(groups) + index] = join_profiles(left, right, path)

    for wave in _waves(merges, len(groups)):
        for _ in workers.map(carry_out, wave):
            workers.advance(1)
    return aligned


def _waves(merges: Sequence[Merge], leaves: int) -> Iterator[list[int]]:
    """Yield lists of merges that depend only on earlier lists."""
    for start in range(0, len(merges), WINDOW):
        level: dict[int, int] = {}
        waves: dict[int, list[int]] = {}
        for index, merge in enumerate(merges[start : start + WINDOW], start):
            level[leaves + index] = 1 + max(level.get(merge.left, 0), level.get(merge.right, 0))
            waves.setdefault(level[leaves + index], []).append(index)
        yield from waves.values()
