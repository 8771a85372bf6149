"""Lays related DNA sequences side by side along the words that they share, without dynamic programming.

It takes some tens of microseconds for a gene. What lies around an indel, or beyond the outermost shared word, is left
out, so the distances are those of the sites that are surely homologous.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pumper.align.homology import WORD, base_codes, kmers, plain

UNKNOWN = 4
FEWEST_WORDS = 6
"""Words that one diagonal must have. Two random genes reach that about once in a hundred times."""
SHORTEST_INTRON = 30


class Block(NamedTuple):
    """Bases `start` to `end` of a sequence, which lie `shift` bases further along the template, without a gap."""

    start: int
    end: int
    shift: int


class IndexedSequence:
    """A sequence that is ready to be laid on a template."""

    def __init__(self, sequence: str) -> None:
        self.sequence = sequence
        bases = plain(sequence)
        self.codes, self.words = base_codes(bases), kmers(bases)


class Template(IndexedSequence):
    @cached_property
    def _places(self) -> np.ndarray:
        """Where each word is, or -1 if it is absent or repeated."""
        places, index = np.full(4**WORD + 1, -1, np.int32), np.arange(len(self.words))
        places[self.words] = index
        places[self.words[places[self.words] != index]] = places[-1] = -1
        return places

    def blocks(self, other: IndexedSequence) -> list[Block]:
        """Return the gapless blocks that a sequence shares with the template, in order."""
        places = self._places[other.words]
        starts = np.flatnonzero(places >= 0)
        diagonals = places[starts] - starts + len(places)
        kept = np.bincount(diagonals)[diagonals] >= FEWEST_WORDS
        starts, shifts = starts[kept], diagonals[kept] - len(places)
        if not len(starts):
            return []
        edges = [0, *(np.flatnonzero(shifts[1:] != shifts[:-1]) + 1).tolist(), len(starts)]
        chain: list[Block] = []
        for first, end in sorted(pairwise(edges), key=lambda run: run[0] - run[1]):
            run = Block(int(starts[first]), int(starts[end - 1]) + WORD, int(shifts[first]))
            if all(_in_order(*sorted((run, block))) for block in chain):
                chain.append(run)
        blocks: list[Block] = []
        for block in sorted(chain):
            joins = blocks and blocks[-1].shift == block.shift
            blocks.append(block._replace(start=blocks.pop().start) if joins else block)
        return blocks

    def compare(self, other: IndexedSequence) -> tuple[int, int]:
        """Return the differences, and the sites at which both have a base."""
        differences = sites = 0
        for start, end, shift in self.blocks(other):
            ours, theirs = self.codes[start + shift : end + shift], other.codes[start:end]
            known = (ours | theirs) < UNKNOWN
            differences += int(np.count_nonzero((ours != theirs) & known))
            sites += int(np.count_nonzero(known))
        return differences, sites

    def without_introns(self, sequence: str) -> str:
        """Cut out the long insertions that a gene has against a spliced template."""
        other, exons, done = IndexedSequence(sequence), [], 0
        for left, right in pairwise(self.blocks(other)):
            if (length := left.shift - right.shift) >= SHORTEST_INTRON:
                start = self._splice_site(other, left, right)
                exons.append(sequence[done:start])
                done = start + length
        return "".join([*exons, sequence[done:]])

    def _splice_site(self, other: IndexedSequence, left: Block, right: Block) -> int:
        """Return the intron's start that leaves most matches. The usual ends, GT and AG, count as three."""
        length, low = left.shift - right.shift, left.end - WORD
        high = max(right.start + WORD - length, low)
        ours = self.codes[low + left.shift : high + left.shift]
        as_left = other.codes[low:high] == ours
        as_right = other.codes[low + length : high + length] == ours
        matches = np.cumsum(np.append(0, as_left.astype(int) - as_right))
        introns = (other.sequence[start : start + length] for start in range(low, high + 1))
        return low + int(np.argmax(matches + [3 * (text[:2] + text[-2:] == "GTAG") for text in introns]))


def lay_out(sequences: Sequence[str]) -> list[int]:
    """Return where each sequence starts on one axis. Those that overlap no other lie end to end."""
    templates = [Template(sequence) for sequence in sequences]
    starts: dict[int, int] = {}
    links = dict.fromkeys(range(len(sequences)), (0, 0))  # the best overlap with one that is placed, and its start
    while links:
        index = max(links, key=lambda each: links[each][0])
        overlap, start = links.pop(index)
        end = max((at + len(sequences[placed]) for placed, at in starts.items()), default=0)
        starts[index] = start if overlap > 4 * WORD else end
        for other in links:
            if blocks := templates[index].blocks(templates[other]):
                longest = max(blocks, key=lambda block: block.end - block.start)
                overlap = sum(block.end - block.start for block in blocks)
                links[other] = max(links[other], (overlap, starts[index] + longest.shift))
    return [starts[index] for index in range(len(sequences))]


def _in_order(first: Block, second: Block) -> bool:
    return first.end - WORD + first.shift < second.start + second.shift
