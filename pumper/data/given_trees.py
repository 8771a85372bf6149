"""Says so when a part of a tree that the user gave, or all of it, has no effect."""

import difflib
import warnings
from collections.abc import Collection, Mapping, Sequence

from pumper.data.formats.entries import some
from pumper.data.names import match_names
from pumper.data.tree import Tree, prune, unroot
from pumper.errors import PumperWarning

MOST_COMPARED = 5


class GivenTrees:
    """Checks the trees that a user gives with an alignment of these names, each only once."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._checked: set[tuple[str, frozenset[str]]] = set()

    def check(self, tree: Tree, what: str) -> None:
        """Warn of tips that are not among the names, and of a "constraint" that constrains nothing."""
        if (key := (what, frozenset(tree.names))) in self._checked:
            return
        self._checked.add(key)
        matches = match_names(tree.names, self.names)
        warn_of_strangers(tree, matches, self.names, f"the {what}", "the alignment")
        if what == "constraint" and matches:
            check_effect(prune(tree, matches))


def warn_of_strangers(tree: Tree, matches: Mapping[str, str], names: Collection[str], what: str, where: str) -> None:
    """Name the tips that `matches` lacks, and among the `names` without a tip, one that may be meant."""
    if strangers := [tip for tip in tree.names if tip not in matches]:
        hint = spelling_hint(strangers, set(names).difference(matches.values()))
        warnings.warn(
            f"{len(strangers):,} of {tree.num_tips:,} tips of {what} are not in {where}, and are left out: "
            f"{some(strangers)}.{hint}",
            PumperWarning,
            stacklevel=3,
        )


def spelling_hint(strangers: Sequence[str], unplaced: Collection[str]) -> str:
    for tip in strangers[:MOST_COMPARED]:
        if close := difflib.get_close_matches(tip[:100], unplaced, n=1, cutoff=0.7):
            return f" If {tip!r} means {close[0]!r}, spell the two alike."
    return ""


def check_effect(constraint: Tree) -> bool:
    """Tell whether a constraint has an inner branch once it is unrooted, and warn if not."""
    if constraint.num_tips > 3 and unroot(constraint).num_nodes > constraint.num_tips + 1:
        return True
    warnings.warn(
        "The constraint sets no two taxa apart from two others, so it has no effect: taxa that it does not name may "
        "go anywhere. To keep a, b and c together, write ((a,b,c),d,e,...); with all the other taxa outside.",
        PumperWarning,
        stacklevel=3,
    )
    return False
