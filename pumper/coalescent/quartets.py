"""Counts the gene trees' quartets that bear on a branch or a node of a species tree, without ever listing them.

A set of taxa is an integer with a bit for each. Three taxa a, b and c meet at one node of a gene tree, and a fourth
that lies in the same direction from it as c makes the quartet ab|cd. So the counts are sums, over nodes, of products of
how many taxa of each set lie in each direction. Polytomies and missing taxa need nothing special. The counts are
floats, which are exact up to 9e15.
"""

from collections.abc import Sequence

import numpy as np

from pumper.data.tree import Tree, sum_below
from pumper.kernels.compile import entry, inner
from pumper.kernels.struct import Bytes, Doubles, Ints, Struct

Triple = tuple[float, float, float]
MOST_REMEMBERED = 1_000_000
VISITS_OF_A_QUESTION = 300  # what Python spends on asking for one count

# A gene-tree node's row: the taxa of the three sets below it, and of all sets; and its marked children yet to report.
_PRESENT, _WAITING, _PARENT, _FIRST_CHILD, _NEXT_SIBLING, _ROW = 3, 4, 5, 6, 7, 8


class _Forest(Struct):
    """All gene trees, with their nodes numbered through.

    Attributes:
        first_leaf: Where each taxon's stretch of `leaves` and `leaf_genes` begins.
        sets: Three sets of taxa, as bits.
        totals: For each gene, its taxa in each of the three sets, and in all.
        counts: For each gene, its quartets of the three kinds.
    """

    num_genes: int
    set_bytes: int
    nodes: Ints
    first_leaf: Ints
    leaves: Ints
    leaf_genes: Ints
    sets: Bytes
    totals: Ints
    counts: Doubles
    sums: Doubles
    listed: Ints
    marked: Ints
    visits: int


class GeneTrees:
    """Gene trees on taxa numbered as in `names`. Only the taxa that are `present` count."""

    def __init__(self, trees: Sequence[Tree], names: Sequence[str]) -> None:
        number = {name: index for index, name in enumerate(names)}
        offsets = np.cumsum([0, *(tree.num_nodes for tree in trees)])
        nodes = np.concatenate([_rows(tree, offset) for tree, offset in zip(trees, offsets, strict=False)])
        taxa = np.array([number[name] for tree in trees for name in tree.names])
        genes = np.repeat(np.arange(len(trees)), [tree.num_tips for tree in trees])
        leaves = np.concatenate([at + np.arange(tree.num_tips) for tree, at in zip(trees, offsets, strict=False)])
        order = np.argsort(taxa, kind="stable")
        self.num_taxa, self.everyone, self.present = len(names), (1 << len(names)) - 1, 0
        self._forest = forest = _Forest(
            num_genes=len(trees),
            set_bytes=(len(names) + 7) // 8,
            nodes=nodes.ravel(),
            first_leaf=np.searchsorted(taxa[order], np.arange(len(names) + 1)).astype(np.int32),
            leaves=leaves[order].astype(np.int32),
            leaf_genes=genes[order].astype(np.int32),
            sets=np.zeros(3 * ((len(names) + 7) // 8), np.uint8),
            totals=np.zeros(4 * len(trees), np.int32),
            counts=np.zeros(3 * len(trees)),
            sums=np.zeros(3),
            listed=np.zeros(len(leaves), np.int32),
            marked=np.zeros(len(nodes), np.int32),
        )
        self._sets, self._width, self._sums = forest.sets.data, forest.set_bytes, forest.sums
        self._known: dict[int, Triple] = {}
        self._questions = 0
        self.set_present(self.everyone)

    @property
    def work(self) -> int:
        """The work so far, in visits to a gene tree's node. Unlike time, it is the same on every machine."""
        return self._forest.visits + self._questions * (VISITS_OF_A_QUESTION + self._width)

    def set_present(self, taxa: int) -> None:
        for taxon in members(taxa ^ self.present):
            _enter(self._forest, taxon, 1 if taxa >> taxon & 1 else -1)
        self.present = taxa

    def around_branch(self, first: int, second: int, third: int, fourth: int) -> Triple:
        """Count the quartets with a taxon from each of four sets, which hold all taxa between them.

        Returns those that pair the first set with the second, with the third and with the fourth.
        """
        self._questions += 1
        sets = [taxa & self.present for taxa in (first, second, third, fourth)]
        # The largest set is never visited, which makes most branches of a large tree cheap.
        *small, largest = order = sorted(range(4), key=lambda index: (sets[index].bit_count(), sets[index]))
        bits = self._bits([sets[index] for index in small])
        key = hash(bits) if self.present == self.everyone else None
        if key is None or (counts := self._known.get(key)) is None:
            counts = self._count(bits, pairs=False)
            if key is not None and len(self._known) < MOST_REMEMBERED:
                self._known[key] = counts
        # Pairing sets i and j is the same as pairing 0 and i ^ j.
        by_partner = {largest ^ index: count for index, count in zip(order, counts, strict=False)}
        return by_partner[1], by_partner[2], by_partner[3]

    def shares_around_branch(self, first: int, second: int, third: int, fourth: int) -> Doubles:
        """As `around_branch`, but each gene that has all four sets casts one vote, in shares by its quartets."""
        sets = (first, second, third, fourth)
        *small, largest = sorted(range(4), key=lambda index: sets[index].bit_count())
        self._count(self._bits([sets[index] for index in small]), pairs=False)
        totals = self._forest.totals.reshape(-1, 4).astype(np.float64)
        quartets = totals[:, :3].prod(axis=1) * (totals[:, 3] - totals[:, :3].sum(axis=1))
        shares = np.empty(3)
        shares[[(largest ^ index) - 1 for index in small]] = (1 / quartets.clip(1)) @ self._forest.counts.reshape(-1, 3)
        return shares

    def at_node(self, first: int, second: int, third: int) -> float:
        """What a node that parts all taxa into these three sets adds to a species tree's score.

        A quartet aa'|bc is counted where b and c part, and again where a and a' do, so each count is worth a half.
        """
        return sum(self._count(self._bits([first, second, third]), pairs=True)) / 2

    def _bits(self, sets: list[int]) -> bytes:
        return b"".join([taxa.to_bytes(self._width, "little") for taxa in sets])

    def _count(self, bits: bytes, *, pairs: bool) -> Triple:
        self._sets[:] = bits
        _count(self._forest, pairs)
        first, second, third = self._sums.tolist()
        return first, second, third


def members(taxa: int) -> list[int]:
    found = []
    while taxa:
        found.append(taxa.bit_length() - 1)
        taxa ^= 1 << found[-1]
    return found


def resolved_quartets(tree: Tree) -> int:
    """The number of quartets that the tree resolves."""
    sizes = sum_below(tree, [1] * tree.num_tips)
    directions = [[tree.num_tips - size] for size in sizes]
    for node, above in enumerate(tree.parent[:-1].tolist()):
        directions[above].append(sizes[node])
    total = 0
    for around in directions[tree.num_tips :]:
        squares = sum(size * size for size in around)
        total += sum(size * (size - 1) * ((tree.num_tips - size) ** 2 - squares + size * size) for size in around)
    return total // 8


def _rows(tree: Tree, offset: int) -> Ints:
    rows = np.zeros((tree.num_nodes, _ROW), np.int32)
    first_child, next_sibling = [-1] * tree.num_nodes, [-1] * tree.num_nodes
    for node, above in enumerate(tree.parent[:-1].tolist()):
        next_sibling[node], first_child[above] = first_child[above], node
    links = np.column_stack([tree.parent, first_child, next_sibling])
    rows[:, _PARENT:] = np.where(links < 0, -1, links + offset)
    return rows


@entry
def _enter(forest: _Forest, taxon: int, change: int) -> None:
    for leaf in range(forest.first_leaf[taxon], forest.first_leaf[taxon + 1]):
        forest.totals[4 * forest.leaf_genes[leaf] + _PRESENT] += change
        node = forest.leaves[leaf]
        while node >= 0:
            forest.nodes[_ROW * node + _PRESENT] += change
            node = forest.nodes[_ROW * node + _PARENT]


@entry
def _count(forest: _Forest, pairs: bool) -> None:
    """Fill `counts` and `sums`. Kind k pairs set k with the taxa outside the sets or, with `pairs`, with itself.

    Only the paths from the sets' leaves to the roots are visited: once to mark them, and once to add up.
    """
    nodes, num_listed, num_marked = forest.nodes, _list_leaves(forest, pairs), 0
    for index in range(num_listed):
        node = forest.leaves[forest.listed[index]]
        while node >= 0:
            forest.marked[num_marked] = node
            num_marked += 1
            node = nodes[_ROW * node + _PARENT]
            if node >= 0:
                nodes[_ROW * node + _WAITING] += 1
                if nodes[_ROW * node + _WAITING] > 1:
                    break
    for index in range(num_listed):
        node, gene = forest.leaves[forest.listed[index]], forest.leaf_genes[forest.listed[index]]
        while nodes[_ROW * node + _PARENT] >= 0:
            row, above = _ROW * node, _ROW * nodes[_ROW * node + _PARENT]
            is_fork = nodes[above] + nodes[above + 1] + nodes[above + 2] > 0
            for kind in range(3):
                nodes[above + kind] += nodes[row + kind]
            nodes[above + _WAITING] -= 1
            if nodes[above + _WAITING]:
                break
            node = nodes[row + _PARENT]
            if is_fork:
                _count_at(forest, node, gene, pairs)
    for index in range(num_marked):
        for kind in range(3):
            nodes[_ROW * forest.marked[index] + kind] = 0
    for kind in range(3):
        forest.sums[kind] = 0.0
        for gene in range(forest.num_genes):
            forest.sums[kind] += forest.counts[3 * gene + kind]
    forest.visits += num_marked


@inner
def _list_leaves(forest: _Forest, pairs: bool) -> int:
    """Fill `totals`, and list and mark the sets' leaves in the genes that have taxa of every set."""
    totals, num_listed = forest.totals, 0
    for gene in range(forest.num_genes):
        for kind in range(3):
            totals[4 * gene + kind], forest.counts[3 * gene + kind] = 0, 0.0
    for is_listing in range(2):
        for kind in range(3):
            for byte in range(forest.set_bytes):
                bits, taxon = int(forest.sets[kind * forest.set_bytes + byte]), 8 * byte
                while bits:
                    for leaf in range(forest.first_leaf[taxon], forest.first_leaf[taxon + (bits & 1)]):
                        row = 4 * forest.leaf_genes[leaf]
                        if not is_listing:
                            totals[row + kind] += 1
                        elif min(totals[row], totals[row + 1], totals[row + 2]) > 0 and (
                            pairs or totals[row] + totals[row + 1] + totals[row + 2] < totals[row + _PRESENT]
                        ):
                            forest.nodes[_ROW * forest.leaves[leaf] + kind] = 1
                            forest.listed[num_listed] = leaf
                            num_listed += 1
                    bits, taxon = bits >> 1, taxon + 1
    return num_listed


@inner
def _count_at(forest: _Forest, node: int, gene: int, pairs: bool) -> None:
    """Add the quartets whose taxa a, b and c meet at this node.

    For each direction, the ways to take c and d from it are multiplied by the ways to take a and b from two others.
    The latter are all pairs of a and b outside it, less those that share a direction.
    """
    nodes, totals, own = forest.nodes, forest.totals, _ROW * node
    all_a, all_b, all_c = float(totals[4 * gene]), float(totals[4 * gene + 1]), float(totals[4 * gene + 2])
    a, b, c = all_a - nodes[own], all_b - nodes[own + 1], all_c - nodes[own + 2]
    d = totals[4 * gene + _PRESENT] - nodes[own + _PRESENT] - a - b - c
    with_a = with_b = with_c = all_with_a = all_with_b = all_with_c = same_bc = same_ac = same_ab = 0.0
    child = nodes[own + _FIRST_CHILD]
    while True:
        ad, bd, cd = (a * (a - 1) / 2, b * (b - 1) / 2, c * (c - 1) / 2) if pairs else (a * d, b * d, c * d)
        with_a += ad * ((all_b - b) * (all_c - c) + b * c)
        with_b += bd * ((all_a - a) * (all_c - c) + a * c)
        with_c += cd * ((all_a - a) * (all_b - b) + a * b)
        all_with_a, all_with_b, all_with_c = all_with_a + ad, all_with_b + bd, all_with_c + cd
        same_bc, same_ac, same_ab = same_bc + b * c, same_ac + a * c, same_ab + a * b
        if child < 0:
            break
        row = _ROW * child
        a, b, c = float(nodes[row]), float(nodes[row + 1]), float(nodes[row + 2])
        d, child = nodes[row + _PRESENT] - a - b - c, nodes[row + _NEXT_SIBLING]
    forest.counts[3 * gene] += with_a - all_with_a * same_bc
    forest.counts[3 * gene + 1] += with_b - all_with_b * same_ac
    forest.counts[3 * gene + 2] += with_c - all_with_c * same_ab
