"""Chooses a gene's exemplars from sequences that are said to be that gene, some of them wrongly."""

from collections.abc import Sequence

import numpy as np

from pumper.align.homology import WORD, Matcher, align_locally, kmers, plain, self_score

COUNT = 10
POOL = 300
LINKED = 0.4
"""The similarity to a chosen exemplar, on the same strand, that shows a candidate to be the same locus."""
NOVEL = 0.05
"""A candidate adds nothing if the chosen exemplars explain all but this share of its self-score."""


def choose_exemplars(candidates: Sequence[str], count: int = COUNT) -> list[int]:
    """Return the indices of diverse candidates that agree with the majority in locus and strand.

    The first is the one whose k-mers are most shared. Each next is, among those linked to the chosen, the one with
    the most self-score that they leave unexplained (farthest-first), which favours the long and the distant.
    """
    pool = _pool(candidates)
    bases = [plain(candidates[index]) for index in pool]
    own = np.array([self_score(each) for each in bases])
    explained = np.zeros(len(pool))
    linked = np.zeros(len(pool), bool)
    chosen = [_most_typical(bases)]
    while len(chosen) < count:
        scores = np.array([score for score, _, _ in align_locally(bases[chosen[-1]], bases)])
        explained = np.maximum(explained, scores)
        linked |= scores >= LINKED * np.minimum(own, own[chosen[-1]])
        linked[chosen] = False
        novelty = np.where(linked & (explained < (1 - NOVEL) * own), own - explained, 0)
        if not novelty.any():
            break
        chosen.append(int(novelty.argmax()))
    return [pool[index] for index in chosen]


def choose_bridges(accepted: Sequence[str], refused: Sequence[str]) -> list[int]:
    """Return the indices of accepted sequences that show refused ones to be the gene after all.

    Exemplars chosen from early fragments can miss a later fragment of the gene's other end, which a later whole gene
    vouches for.
    """
    matches = Matcher(accepted).compare(refused)
    return sorted({match.exemplar for match in matches if match.similarity >= LINKED and not match.reverse})


def _pool(candidates: Sequence[str]) -> list[int]:
    """Return the longest candidates and an even sample of the rest."""
    order = sorted(range(len(candidates)), key=lambda index: -len(candidates[index]))
    if len(order) >= 5:
        # A feature that overruns its gene would let the neighbouring gene in, so a length needs three witnesses.
        limit = 1.1 * len(candidates[order[2]])
        order = [index for index in order if len(candidates[index]) <= limit]
    half = POOL // 2
    return order[:half] + order[half :: len(order) // half or 1]


def _most_typical(sequences: list[bytes]) -> int:
    words = [np.unique(kmers(sequence)) for sequence in sequences]
    sharers = np.bincount(np.concatenate(words), minlength=4**WORD + 1) - 1
    sharers[-1] = 0
    # Squared, so that a long sequence of another locus gains little from the k-mers that it shares by chance.
    return int(np.argmax([(sharers[own] ** 2).sum() for own in words]))
