"""The part of NCBI Taxonomy that a project uses, and the place in it of a record's organism."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from pumper.errors import InputError
from pumper.genbank.record import Organism

ROOT = 1


class Node(NamedTuple):
    parent: int
    rank: str
    name: str


class Ancestor(NamedTuple):
    """One step of a lineage. A step known only from a record's own lines has no rank, and mostly no taxid."""

    taxid: int | None
    rank: str
    name: str


Lineage = tuple[Ancestor, ...]
"""From below the root down to the organism itself."""


@dataclass
class Taxonomy:
    """Nodes with all their ancestors, the taxids merged into them, and the taxids that lower-case names can mean.

    `authorities` are a taxid's names with their authors. An empty taxonomy places every organism by its record's
    lineage lines.
    """

    nodes: dict[int, Node] = field(default_factory=dict)
    merged: dict[int, int] = field(default_factory=dict)
    meanings: dict[str, list[int]] = field(default_factory=dict)
    authorities: dict[int, list[str]] = field(default_factory=dict)

    def to_data(self) -> dict[str, Any]:
        by_taxid = {name: list(getattr(self, name).items()) for name in ("nodes", "merged", "authorities")}
        return by_taxid | {"meanings": self.meanings}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Taxonomy":
        nodes = {taxid: Node(*node) for taxid, node in data["nodes"]}
        return cls(nodes, dict(data["merged"]), data["meanings"], dict(data.get("authorities", [])))

    def update(self, newer: "Taxonomy") -> None:
        """Take in newer nodes and merges. A taxid that was merged can become a taxon again."""
        for taxid in newer.nodes:
            self.merged.pop(taxid, None)
        for taxid in newer.merged:
            self.nodes.pop(taxid, None)
        self.nodes |= newer.nodes
        self.merged |= newer.merged
        self.authorities |= newer.authorities

    def current(self, taxid: int | None) -> int | None:
        """Return the taxid that stands for this one today, or None if the taxonomy does not know it."""
        taxid = self.merged.get(taxid, taxid) if taxid is not None else None
        return taxid if taxid in self.nodes else None

    def lineage(self, taxid: int) -> Lineage:
        steps: dict[int, Ancestor] = {}
        while taxid != ROOT and taxid in self.nodes and taxid not in steps:
            parent, rank, name = self.nodes[taxid]
            steps[taxid] = Ancestor(taxid, rank, name)
            taxid = parent
        return tuple(reversed(steps.values()))

    def resolve(self, name: str, key: str) -> int | None:
        """Return the one taxid that a name or taxid in the config, under `key`, can mean; None if there is none."""
        if name.isdecimal():
            return self.current(int(name))
        taxids = sorted({taxid for meaning in self.meanings.get(name.lower(), []) if (taxid := self.current(meaning))})
        # A taxon's own name outweighs the same word as another's synonym.
        taxids = [taxid for taxid in taxids if self.nodes[taxid].name.lower() == name.lower()] or taxids
        if len(taxids) > 1:
            choices = "".join(f"\n  {taxid}: {self._describe(taxid)}" for taxid in taxids)
            raise InputError(f"The name {name} means {len(taxids)} taxa. Give one of these taxids as `{key}`:{choices}")
        return taxids[0] if taxids else None

    def place(self, organism: Organism) -> Lineage:
        """Return an organism's lineage.

        One that the taxonomy lacks, being newer or merged without notice, goes by its name, or else hangs below the
        lowest taxon of its own lineage lines that the taxonomy knows.
        """
        if taxid := self.current(organism.taxid):
            return self.lineage(taxid)
        names = [*filter(None, organism.lineage.split("; ")), organism.name]
        own = [Ancestor(None, "", name) for name in names[:-1]] + [Ancestor(organism.taxid, "", organism.name)]
        for depth in reversed(range(len(names)) if self.nodes else []):
            for candidate in self._by_name.get(names[depth].lower(), []):
                lineage = self.lineage(candidate)
                if _agree(names[:depth], lineage):
                    return (*lineage, *own[depth + 1 :])
        return tuple(own)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        by_name = defaultdict(list)
        for taxid, node in sorted(self.nodes.items()):
            by_name[node.name.lower()].append(taxid)
        return {
            name: [taxid for taxid in taxids if taxid in self.nodes] for name, taxids in self.meanings.items()
        } | by_name

    def _describe(self, taxid: int) -> str:
        *above, own = self.lineage(taxid) or [Ancestor(ROOT, "no rank", "root")]
        major = [step.name for step in above if step.rank in ("kingdom", "phylum", "class", "order", "family")]
        return f"{own.name}, {own.rank} in {'; '.join(major or [step.name for step in above[-3:]]) or 'the root'}"


def _agree(names: Iterable[str], lineage: Lineage) -> bool:
    """Tell a taxon from its homonym in another kingdom: most of a record's higher taxa must be its ancestors."""
    known = {step.name for step in lineage}
    found = [name in known for name in names]
    return 2 * sum(found) >= len(found)
