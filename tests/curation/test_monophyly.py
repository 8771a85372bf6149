import csv
import re

import dendropy
import numpy as np
import pytest

from pumper.curation.lineages import Tip
from pumper.curation.monophyly import check_monophyly
from pumper.data.newick import format_newick, parse_newick
from pumper.simulate.trees import birth_death_tree


def by_letter(newick):
    """A tip's first letter is its genus, and `x` has none."""
    tree = parse_newick(newick)
    tips = [Tip(name, name, () if name == "x" else (("genus", name[0]),), {}) for name in tree.names]
    return {row.name: row[2:] for row in check_monophyly(tree, tips)}


def test_intruders_strays_and_the_support_against_a_taxon():
    found = by_letter("((((a1,a2)90,(a3,b1)97)60,a4)85,(((c1,x)70,c2)99,((d1,e1)30,(d2,a5)20)50)40);")
    assert found["a"] == (5, "not monophyletic", 97, ["b1"], ["a5"])
    assert found["b"] == (1, "one tip", None, (), ())
    assert found["c"] == (2, "monophyletic", 99, (), ())
    assert found["d"][:3] == (2, "unresolved", 30)


def test_of_two_tips_the_stray_is_the_one_that_has_left_the_family_too():
    for newick in "((a1,(b1,b2)),(a2,(c1,c2)));", "((a2,(c1,c2)),(a1,(b1,b2)));":
        tree = parse_newick(newick)
        lineages = [(("family", "C" if name[0] == "c" else "B"), ("genus", name[0])) for name in tree.names]
        rows = check_monophyly(tree, [Tip(name, name, one, {}) for name, one in zip(tree.names, lineages, strict=True)])
        assert {row.name: row.strays for row in rows if row.strays} == {"B": ["a2"], "a": ["a2"]}


def test_tips_that_share_no_gene_do_not_count_against_their_taxon():
    tree = parse_newick("((a1,b1)100,(a2,b2)100);")
    genes = {"a1": "x", "a2": "y", "b1": "x", "b2": "xy"}
    tips = [Tip(name, name, (("genus", name[0]),), dict.fromkeys(genes[name], "")) for name in tree.names]
    assert [row.status for row in check_monophyly(tree, tips)] == ["no shared gene", "not monophyletic"]


def test_a_species_is_listed_only_with_several_tips():
    tree = parse_newick("((a1,a2)88,(b,c)70);")
    tips = [Tip(name, f"Emys {name[0]}", (("genus", "Emys"),), {}) for name in tree.names]
    assert [row[:5] for row in check_monophyly(tree, tips)] == [
        ("genus", "Emys", 4, "whole tree", None),
        ("species", "Emys a", 2, "monophyletic", 88),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_against_dendropy_and_that_the_named_tips_are_all_that_is_wrong(seed):
    tree, random = birth_death_tree(60, seed=seed), np.random.default_rng(seed)
    peer = dendropy.Tree.get(data=format_newick(tree), schema="newick", preserve_underscores=True)
    clades = [{leaf.taxon.label for leaf in node.leaf_iter()} for node in peer]
    genus = {name: f"G{at}" for at, clade in enumerate(clades) if 4 < len(clade) < 12 or not at for name in clade}
    genus |= {name: genus[random.choice(tree.names)] for name in random.choice(tree.names, 3)}
    rows = check_monophyly(tree, [Tip(name, name, (("genus", genus[name]),), {}) for name in tree.names])
    assert {"monophyletic", "not monophyletic"} <= {row.status for row in rows}
    for row in rows:
        members = {name for name in genus if genus[name] == row.name}
        assert (members in clades) == (row.status != "not monophyletic")
        assert members.difference(row.strays).union(row.intruders) in clades


def test_the_table_is_published_and_the_figure_names_the_families(followed):
    with (followed.latest / "monophyly.tsv").open(newline="") as file:
        families = {row["name"] for row in csv.DictReader(file, delimiter="\t") if row["rank"] == "family"}
    figure = (followed.latest / "exports/tree.svg").read_text()
    assert len(families) > 1 and families <= set(re.findall(r">(\w+)(?: \(part\))?</text>", figure))
