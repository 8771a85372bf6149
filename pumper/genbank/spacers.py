"""Finds an intergenic spacer between the two genes that flank it."""

from collections.abc import Sequence
from itertools import product

from pumper.genbank.location import Part

LONGEST_SPACER = 3_000


def between(first: Sequence[Part], second: Sequence[Part], size: int, *, circular: bool) -> list[Part]:
    """Return each stretch from a copy of the first gene to a nearby copy of the second, shortest first.

    It is read in that direction, whichever strands the genes are on. One that ends before it starts runs through the
    origin. A third gene may lie inside, as rps19 does between the trnH and psbA of most monocots.
    """
    stretches = set()
    for one, other in product(first, second):
        if one.start < other.end and other.start < one.end:
            continue
        for start, end, reverse in ((one.end, other.start, False), (other.end, one.start, True)):
            length = (end - start) % size if circular else end - start
            if 0 < length <= LONGEST_SPACER:
                stretches.add((length, Part(start % size, end or size, reverse)))
    return [part for _, part in sorted(stretches)]
