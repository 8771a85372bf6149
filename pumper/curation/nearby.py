"""Which tips an update may have made look better or worse."""

from collections.abc import Collection, Iterator, Sequence

from pumper.curation.lineages import Tip
from pumper.data.tree import Tree, tips_in_order

NEIGHBOURS = 8
"""A tip is judged against at least this many on either side of it."""


def tips_near_changes(before: Tree, after: Tree, tips: Sequence[Tip], changed: Collection[str]) -> set[str]:
    """Return the `changed` tips, and the neighbours of those and of the lost ones, by either tree or the taxonomy."""
    disturbed = {*changed, *set(before.names).difference(after.names)}
    by_taxonomy = [tip.label for tip in sorted(tips, key=lambda tip: (tip.lineage, tip.label))]
    rows = (tips_in_order(before), tips_in_order(after), by_taxonomy)
    return {label for row in rows for label in neighbours_in(row, disturbed)}.intersection(after.names)


def neighbours_in(row: Sequence[str], labels: Collection[str], reach: int = NEIGHBOURS) -> Iterator[str]:
    for place, label in enumerate(row):
        if label in labels:
            yield from row[max(place - reach, 0) : place + reach + 1]
