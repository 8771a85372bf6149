"""Joining partitions that are better off under one model, the pair that gains most first.

A pair's gain is found in three steps, each dearer than the last: guessed from how each scores under the other's model,
fitted under gamma, and then with a full selection. A pair takes the next step only when it leads all others.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pumper.data.alignment import Partition
from pumper.engine.patterns import CompressedPartition, compress_partitions
from pumper.selection.candidates import Candidate, Depth, Fitter
from pumper.selection.ranking import rank_models

_SLACK = 5.0  # in units of the criterion, for what gamma does not show
_CHANCE = 1.5  # what a parameter that a selection would leave out costs a pair under gamma


@dataclass(frozen=True, eq=False)
class MergedPartition:
    """One or more partitions under one model.

    Attributes:
        members: Their numbers in the analysis.
        gamma: The fit by which groups are compared.
        ranked: The candidates, best first.
    """

    members: tuple[int, ...]
    fitter: Fitter
    gamma: Candidate
    ranked: list[Candidate]


def merge_groups(
    groups: list[MergedPartition], fitter_of: Callable[[CompressedPartition], Fitter]
) -> list[MergedPartition]:
    live, order = dict.fromkeys(groups), itertools.count()
    queue: list[tuple[float, int, MergedPartition, MergedPartition, MergedPartition | None]] = []

    def offer(gain: float, one: MergedPartition, other: MergedPartition, joined: MergedPartition | None = None) -> None:
        if gain > 0:
            heapq.heappush(queue, (-gain, next(order), one, other, joined))

    losses = {group: _losses(group, groups) for group in groups}
    for one, other in itertools.combinations(groups, 2):
        if other in losses[one]:
            offer(_guessed_gain(one, other, losses[one][other], losses[other][one]), one, other)
    while queue:
        *_, one, other, joined = heapq.heappop(queue)
        if one not in live or other not in live:
            continue
        if joined is None:
            joined = _join(one, other, fitter_of)
            loss = one.gamma.log_likelihood + other.gamma.log_likelihood - joined.gamma.log_likelihood
            offer(_saving(one, other) - 2 * loss, one, other, joined)
            continue
        joined = replace(joined, ranked=rank_models(joined.fitter, joined.gamma))
        if joined.ranked[0].score < one.ranked[0].score + other.ranked[0].score:
            del live[one], live[other]
            for group, loss in _losses(joined, list(live)).items():
                offer(_guessed_gain(joined, group, loss, _losses(group, [joined])[joined]), joined, group)
            live[joined] = None
    return list(live)


def _losses(group: MergedPartition, others: list[MergedPartition]) -> dict[MergedPartition, float]:
    """What a group's log-likelihood loses under the model of each other one with the same kind of data."""
    alike = [other for other in others if other.fitter.partition.states == group.fitter.partition.states]
    scores = group.fitter.scores([group.gamma.model, *(other.gamma.model for other in alike)], group.gamma.tree)
    return dict(zip(alike, np.maximum(scores[0] - scores[1:], 1e-3).tolist(), strict=True))


def _saving(one: MergedPartition, other: MergedPartition) -> float:
    """The most that the criterion is likely to gain from the parameters that a merger spares."""
    simpler = min(one, other, key=lambda group: group.ranked[0].parameters)
    spared = simpler.ranked[0].parameters
    return simpler.fitter.penalty(spared) + _CHANCE * max(0, simpler.gamma.parameters - spared) + _SLACK


def _guessed_gain(one: MergedPartition, other: MergedPartition, loss: float, other_loss: float) -> float:
    """Were both likelihoods parabolas, a compromise would lose `parabolic`. A third of that errs on the safe side."""
    parabolic = loss * other_loss / (loss + other_loss)
    return _saving(one, other) - 2 * parabolic / 3


def _join(
    one: MergedPartition, other: MergedPartition, fitter_of: Callable[[CompressedPartition], Fitter]
) -> MergedPartition:
    larger = max(one, other, key=lambda group: len(group.fitter.partition.sites))
    sites = np.sort(np.concatenate([group.fitter.partition.sites for group in (one, other)]))
    model = larger.gamma.model
    whole = Partition(larger.fitter.partition.name, sites, model.spec.matrix)
    fitter = fitter_of(compress_partitions(larger.fitter.analysis.alignment, [whole])[0])
    gamma = fitter.fit(
        fitter.start(model.spec, model), larger.gamma.tree, Depth.LENGTHS if fitter.alone else Depth.MODEL
    )
    return MergedPartition(tuple(sorted(one.members + other.members)), fitter, gamma, [])
