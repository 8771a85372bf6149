"""Cutting partitions into pieces for the threads, and giving a piece its buffers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pumper.engine.memory import Demand
from pumper.engine.patterns import CompressedPartition
from pumper.engine.sides import EMPTY, KNOWN
from pumper.engine.slots import FRESH, NOBODY
from pumper.engine.state import LinkedSet, Piece, Trials
from pumper.kernels.backend import Backend, backend
from pumper.kernels.buffers import BLOCK, LANES, Layout, allocate, fixed_bytes, slot_bytes
from pumper.kernels.struct import Ints, filled, padded, zeros

MAX_BLOCKS = 16  # a longer piece would outgrow the cache
GROUP = 4  # rates in a row
_SPARE_SLOTS = 2  # the middle node has three small sides


class Cut(NamedTuple):
    """The patterns `begin:end` of one partition, and the thread and the MPI rank that have them."""

    partition: int
    begin: int
    end: int
    thread: int
    rank: int = 0


def layout_of(partition: CompressedPartition, precision: int) -> Layout:
    return Layout(partition.states, GROUP if partition.spec.categories > 1 else 1, precision)


def _groups(partition: CompressedPartition) -> int:
    return math.ceil(partition.spec.categories / GROUP)


def cut_partitions(partitions: Sequence[CompressedPartition], threads: int, most_blocks: int = MAX_BLOCKS) -> list[Cut]:
    """Lay all blocks of patterns in a line, and give each thread an equally costly stretch of it."""
    costs = [len(part.taxa) * part.states * layout_of(part, 4).width * _groups(part) for part in partitions]
    share = sum(cost * len(partition.weights) for cost, partition in zip(costs, partitions, strict=True)) / threads
    cuts: list[Cut] = []
    spent = 0.0
    for index, (cost, partition) in enumerate(zip(costs, partitions, strict=True)):
        blocks = math.ceil(len(partition.weights) / BLOCK)
        longest = BLOCK * math.ceil(blocks / math.ceil(blocks / most_blocks))
        for begin in range(0, len(partition.weights), BLOCK):
            end = min(begin + BLOCK, len(partition.weights))
            thread = int((spent + cost * (end - begin) / 2) / share)
            spent += cost * (end - begin)
            if begin and cuts[-1].thread == thread and end - cuts[-1].begin <= longest:
                cuts[-1] = cuts[-1]._replace(end=end)
            else:
                cuts.append(Cut(index, begin, end, thread))
    number = {thread: rank for rank, thread in enumerate(sorted({cut.thread for cut in cuts}))}
    return [cut._replace(thread=number[cut.thread]) for cut in cuts]


def deal_out(
    partitions: Sequence[CompressedPartition], ranks: int, threads: int, most_blocks: int = MAX_BLOCKS
) -> list[Cut]:
    """Deal equally costly stretches to every rank's threads, forth and back.

    Ranks cannot take over each other's pieces, and repeats make some parts of the line cheaper than they look.
    """
    workers, blocks = ranks * threads, sum(math.ceil(len(partition.weights) / BLOCK) for partition in partitions)
    rounds = math.ceil(blocks / (workers * most_blocks))
    dealt = []
    for cut in cut_partitions(partitions, workers * rounds, most_blocks):
        turn, place = divmod(cut.thread, workers)
        thread, rank = divmod(workers - 1 - place if turn % 2 else place, ranks)
        dealt.append(cut._replace(thread=thread, rank=rank))
    return dealt


def demand_of(partition: CompressedPartition, cut: Cut, precision: int) -> Demand:
    shape = (layout_of(partition, precision), cut.end - cut.begin, len(partition.masks), _groups(partition))
    return Demand(len(partition.taxa), slot_bytes(*shape), fixed_bytes(*shape, len(partition.taxa)))


def _constant_states(partition: CompressedPartition, cut: Cut) -> Ints:
    states = zeros(padded(cut.end - cut.begin, LANES), np.int32)
    if partition.spec.invariant:
        seen = partition.code_counts(slice(cut.begin, cut.end)) > 0
        states[: seen.shape[1]] = np.bitwise_and.reduce(np.where(seen, partition.masks[:, None], partition.masks[0]))
    return states


def make_piece(
    partition: CompressedPartition,
    cut: Cut,
    linked: LinkedSet,
    trials: Trials,
    precision: int,
    slots: int,
    *,
    repeats: bool,
    elsewhere: bool = False,
) -> Piece:
    """A piece whose vectors are `elsewhere`, on a device or with another rank, gets none here, and no kernels."""
    layout, taxa, sides = layout_of(partition, precision), len(partition.taxa), len(linked.tree.back)
    columns = slice(cut.begin, cut.end)
    small = taxa + _SPARE_SLOTS if slots == demand_of(partition, cut, precision).most else 0
    codes, weights, spec = partition.codes[:, columns], partition.weights[columns], partition.spec
    here = (codes[:0], partition.masks, weights, 0) if elsewhere else (codes, partition.masks, weights, slots)
    buffers = allocate(layout, *here, repeats=repeats, groups=_groups(partition))
    buffers.slots = slots
    piece = Piece(
        buffers=buffers,
        backend=Backend() if elsewhere else backend(layout),
        foreign=not slots,
        linked=linked,
        taxa=taxa,
        anchor=4 * int(partition.taxa[0]),
        trials=trials,
        first_pattern=cut.begin,
        states=layout.states,
        rates=layout.rates,
        categories=spec.categories,
        free_rates=trials.width - 2 * spec.categories * spec.free_rates,
        precision=precision,
        loaded=filled(trials.width, math.nan, np.float64),
        eigenvalues=zeros(layout.states, np.float64),
        category_rates=zeros(spec.categories, np.float64),
        eigen_work=zeros(2 * layout.states**2, np.float64),
        constant_states=_constant_states(partition, cut),
        state=zeros(sides, np.uint8),
        source=filled(sides, EMPTY, np.int32),
        size=zeros(sides, np.int32),
        offset=zeros(sides, np.float64),
        stack=zeros(sides, np.int32),
        slot_of=zeros(sides, np.int32),
        home=filled(sides // 4, NOBODY, np.int32),
        owner=filled(slots + taxa, NOBODY, np.int32),
        content=filled(slots + taxa, FRESH, np.uint8),
        pins=zeros(slots + taxa, np.int32),
        priority=zeros(slots + taxa, np.int64),
        small_slots=small,
        free=np.arange(slots - 1, small - 1, -1, dtype=np.int32),
        num_free=slots - small,
        spill_file=-1,
        spilled=zeros(sides, np.int32),
        plan=zeros(sides, np.int32),
        classify_virtual=partition.states > 4,  # finding classes costs about as much as joining DNA without them
    )
    tips = 4 * partition.taxa
    piece.state[: 4 * linked.tree.tips] = KNOWN
    piece.source[tips] = piece.owner[slots:] = tips
    piece.size[tips], piece.slot_of[tips] = 1, slots + np.arange(taxa)
    return piece
