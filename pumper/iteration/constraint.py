"""The constraint on a project's trees, from a file or from the taxonomy."""

from collections.abc import Sequence
from pathlib import Path

from pumper.config.review import TreeSettings
from pumper.curation.lineages import higher_taxa
from pumper.data.given_trees import check_effect, warn_of_strangers
from pumper.data.names import match_names
from pumper.data.newick import read_tree, write_trees
from pumper.data.taxon_names import without_authority
from pumper.data.tree import Tree, canonical, prune, rename
from pumper.errors import InputError
from pumper.records.selection import Taxon


def write_constraint(settings: TreeSettings, taxa: Sequence[Taxon], path: Path) -> None:
    """Write the constraint on these taxa's labels, unless it would constrain nothing. Taxa not in it are free."""
    if settings.constraint:
        tree = _from_file(settings.constraint, taxa)
    else:
        tree = _from_taxonomy(settings.constraint_rank or "", taxa)
    if check_effect(tree):
        write_trees([canonical(Tree.from_parents(tree.names, tree.parent))], path)


def _from_file(path: Path, taxa: Sequence[Taxon]) -> Tree:
    tree, labels = read_tree(path), {taxon.species: taxon.label for taxon in taxa}
    matches = {tip: labels[name] for tip, name in match_names(tree.names, labels).items()}
    matches |= match_names(
        [tip for tip in tree.names if tip not in matches], sorted(set(labels.values()).difference(matches.values()))
    )
    bare = {without_authority(tip.replace("_", " ")): tip for tip in tree.names if tip not in matches}
    free = sorted({taxon.label for taxon in taxa}.difference(matches.values()))
    matches |= {bare[name]: label for name, label in match_names(bare, free).items()}
    if not matches:
        raise InputError(
            f"The constraint {path} has none of the project's taxa: it has {tree.names[0]!r} where the project has "
            f"labels like {taxa[0].label}. Label its tips in that way."
        )
    warn_of_strangers(tree, matches, free, f"the constraint {path.name}", "the project")
    return rename(prune(tree, matches), matches)


def _from_taxonomy(rank: str, taxa: Sequence[Taxon]) -> Tree:
    """One clade for each taxon of the rank, and nothing said about how these are related."""
    lineages = {taxon.label: higher_taxa(taxon.species, taxon.lineage) for taxon in taxa}
    groups = {
        label: lineage[: depth + 1]
        for label, lineage in lineages.items()
        for depth, step in enumerate(lineage)
        if step[0] == rank
    }
    if not groups:
        known = dict.fromkeys(step[0] for lineage in lineages.values() for step in lineage if step[0])
        raise InputError(
            f"No taxon has the rank {rank!r} that `tree.constraint_rank` names. "
            f"The ranks here are: {', '.join(known) or 'none'}. Choose one, or give `source.taxonomy`."
        )
    nodes = {group: len(groups) + index for index, group in enumerate(dict.fromkeys(groups.values()))}
    root = len(groups) + len(nodes)
    return Tree.from_parents(list(groups), [*(nodes[group] for group in groups.values()), *[root] * len(nodes), -1])
