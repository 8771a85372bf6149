"""Sorts sequences into loci by their likeness, with their names as a help.

As in phylotaR, sequences that match over more than half of both are linked, and what is linked is a cluster. That
leaves a gene's fragments apart from its full copies, so each cluster then joins a larger one that holds most of it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from pumper.align.likeness import Library, Probe
from pumper.progress import Progress

LINKED, CONTAINED = 0.51, 0.7
"""Shares of the longer sequence for a link, and of the shorter for a fragment."""
NAMESAKES = 60
"""Bases of overlap that are enough for clusters of one name."""
TRIES_OF_A_CLUSTER, TRIES = 2, 12
SPOKESMEN = 5
"""Sequences of a cluster that are tried against the others."""
ESTABLISHED = 3
"""Clusters with so many sequences of different names stay apart, since a record with both genes could link them."""


class Sorter:
    """`names` are empty where unknown. Those among `distinct` are sure to mean different loci."""

    def __init__(self, sequences: Sequence[str], names: Sequence[str], distinct: Callable[[str], bool]) -> None:
        self.sequences = sequences
        self.names = names
        self.distinct = distinct
        self.library = Library(sequences)
        self.lengths = np.array([len(sequence) for sequence in sequences], int)
        self.cluster = np.arange(len(sequences))
        self.members = {index: [index] for index in range(len(sequences))}
        self.votes = {index: Counter([name] if name else []) for index, name in enumerate(names)}

    def link(self, progress: Progress) -> None:
        for index, sequence in enumerate(self.sequences):
            with self.library.probe(sequence) as probe:
                others = probe.candidates()
                ratio = self.lengths[others] / len(sequence)
                for other in self._tried(others[(ratio > LINKED) & (ratio < 1 / LINKED)], index):
                    longer = max(len(sequence), self.lengths[other])
                    if not self._differ(index, other) and probe.overlap(other) > LINKED * longer:
                        self._join(index, other)
            progress("Comparing sequences", index + 1, len(self.sequences))

    def name_clusters(self, recognise: Callable[[list[int]], str]) -> None:
        """Give a name to each cluster that lacks one, if some of its sequences tell it."""
        for cluster, members in self.members.items():
            if not self.votes[cluster] and (name := recognise(self._spokesmen(members))):
                self.votes[cluster][name] = len(members)

    def gather_fragments(self) -> None:
        """Larger clusters come first. Only a namesake is reached through a newcomer, which may hold a second gene."""
        settled, is_core = np.zeros((2, len(self.sequences)), bool)
        for members in sorted(map(list, self.members.values()), key=lambda members: (-len(members), members[0])):
            is_core[members] = not self._attach(members, settled, is_core)
            settled[members] = True
        for members in sorted(map(list, self.members.values()), key=len):
            if self.name_of(members[0]):
                self._attach(members, settled, np.zeros_like(is_core))

    def held_by(self, sequence: str, known: set[int]) -> Iterator[int]:
        """Yield the clusters, beyond those `known`, of which a long sequence holds most of a member."""
        with self.library.probe(sequence) as probe:
            tries: Counter[int] = Counter()
            for other in probe.candidates().tolist():
                if (cluster := int(self.cluster[other])) in known or tries[cluster] == TRIES_OF_A_CLUSTER:
                    continue
                tries[cluster] += 1
                if self.lengths[other] < LINKED * len(sequence) and probe.overlap(other) > LINKED * self.lengths[other]:
                    tries[cluster] = TRIES_OF_A_CLUSTER
                    yield cluster

    def name_of(self, index: int) -> str:
        votes = self.votes[self.cluster[index]]
        return max(sorted(votes), key=votes.__getitem__, default="")

    def _attach(self, members: list[int], settled: NDArray[np.bool_], is_core: NDArray[np.bool_]) -> bool:
        for index in self._spokesmen(members):
            with self.library.probe(self.sequences[index]) as probe:
                others = probe.candidates()
                for other in self._tried(others[settled[others]], index):
                    if self._belongs(probe, index, other, is_core[other]):
                        self._join(index, other)
                        return True
        return False

    def _belongs(self, probe: Probe, index: int, other: int, is_core: bool) -> bool:
        ours, theirs = self.name_of(index), self.name_of(other)
        if ours and ours == theirs:
            return probe.overlap(other) >= NAMESAKES
        shorter = min(self.lengths[index], self.lengths[other])
        return is_core and not self._differ(index, other) and probe.overlap(other) > CONTAINED * shorter

    def _tried(self, others: NDArray[np.intp], index: int) -> Iterator[int]:
        """Yield the likeliest few of each other cluster."""
        tries: dict[int, int] = defaultdict(int)
        for _ in range(TRIES):
            spent = [cluster for cluster, count in tries.items() if count == TRIES_OF_A_CLUSTER]
            for cluster in (self.cluster[index], *spent):
                others = others[self.cluster[others] != cluster]
            if not len(others):
                return
            tries[self.cluster[others[0]]] += 1
            yield int(others[0])
            others = others[1:]

    def _differ(self, first: int, second: int) -> bool:
        names = {index: self.name_of(index) for index in (first, second)}
        return names[first] != names[second] and all(
            self.distinct(name) and self.votes[self.cluster[index]][name] >= ESTABLISHED
            for index, name in names.items()
        )

    def _spokesmen(self, members: list[int]) -> list[int]:
        """From the longest to the shortest."""
        ordered = sorted(members, key=lambda index: (-self.lengths[index], index))
        return ordered[:: len(ordered) // SPOKESMEN + 1]

    def _join(self, first: int, second: int) -> None:
        small, large = sorted((int(self.cluster[first]), int(self.cluster[second])), key=lambda c: len(self.members[c]))
        self.cluster[self.members[small]] = large
        self.members[large] += self.members.pop(small)
        self.votes[large].update(self.votes.pop(small))
