import gzip
import json
import random

import pytest

from pumper.curation.lineages import Tip
from pumper.data.newick import parse_newick
from pumper.data.tree import prune
from pumper.report.changes import compare_trees
from pumper.simulate.flatfile import format_record
from pumper.simulate.trees import birth_death_tree
from tests.projects import copy_project, summary, tick
from tests.report.reports import made_up_report


def tips_of(tree):
    return {name: Tip(name, name, (("genus", name[0]),), {}) for name in tree.names}


def test_attachments_and_clades_on_a_worked_example():
    before = parse_newick("(((a1,a2)95,(b1,gone)99)90,((c1,c2)40,(c3,d1)85)90);")
    after = parse_newick("((((a1,(n1,n2)100)70,b1)88,a2)90,(((c1,c3)50,(c2,d1)79)90,n3)90);")
    changes = compare_trees(before, after, tips_of(after))
    assert [(one["label"], set(one["sister"]["taxa"]), one["support"]) for one in changes["added"]] == [
        ("n1", {"a1"}, 70),
        ("n2", {"a1"}, 70),
        ("n3", {"c1", "c2", "c3", "d1"}, 90),
    ]
    assert [(set(one["taxa"]), one["support"]) for one in changes["appeared"]] == [({"a1", "b1"}, 88)]
    assert [(set(one["taxa"]), one["within"]) for one in changes["broke"]] == [
        ({"a1", "a2"}, "a"),
        ({"c3", "d1"}, None),
    ]
    assert (changes["shared_taxa"], changes["robinson_foulds"]) == (7, 6)


def naive_splits(tree, shared, least=0):
    below = [{name} & shared for name in tree.names] + [set() for _ in range(tree.num_nodes - tree.num_tips)]
    for node in range(tree.root):
        below[tree.parent[node]] |= below[node]
    sides = (side for side, label in zip(below, tree.labels, strict=True) if int(label or 0) >= least)
    return {frozenset(map(frozenset, (side, shared - side))) for side in sides if 1 < len(side) < len(shared) - 1}


@pytest.mark.parametrize("seed", range(8))
def test_clades_agree_with_sets_of_names(seed):
    trees = [made_up_report(birth_death_tree(25, seed=seed + shift)).tree for shift in (0, 50)]
    before, after = (prune(tree, random.Random(seed + n).sample(tree.names, 20)) for n, tree in enumerate(trees))
    shared, changes = set(before.names) & set(after.names), compare_trees(before, after, tips_of(after))
    for key, one, other in (("appeared", after, before), ("broke", before, after)):
        listed = [frozenset(map(frozenset, (c["taxa"], shared - set(c["taxa"])))) for c in changes[key]]
        assert set(listed) == naive_splits(one, shared, 80) - naive_splits(other, shared)
        assert len(set(listed)) == len(listed) > 0


def test_a_tick_lists_what_it_added_and_replaced(followed):
    made, changes = summary(followed), json.loads((followed.latest / "changes.json").read_text())
    assert [entry["label"] for entry in changes["added"]] == made["added"]
    assert {entry["label"] for entry in changes["replaced"]} == set(made["changed"]) != set()
    old, new = ((followed.iteration(number) / "taxa.tsv").read_text() for number in (0, 1))
    assert all((one["from"] or "") in old and one["to"] in new and one["to"] not in old for one in changes["replaced"])
    assert not (followed.iteration(0) / "changes.json").exists()


def test_a_renamed_taxon_is_neither_new_nor_gone(followed, clade, tmp_path):
    project = copy_project(followed, tmp_path / "copy")
    old = clade.records[0].species
    species = old._replace(name=old.name.split()[0] + " renamed")
    records = [record._replace(species=species) if record.species == old else record for record in clade.records]
    gone = next(record.species for record in records if record.species != species)
    with gzip.open(project.folder / "records.gb.gz", "wt") as file:
        file.writelines(format_record(record) for record in records if record.species != gone)
    tick(project, "--force")
    changes = json.loads((project.latest / "changes.json").read_text())
    assert changes["renamed"] == [{"from": old.name.replace(" ", "_"), "to": species.name.replace(" ", "_")}]
    assert (changes["added"], changes["removed"]) == ([], [gone.name.replace(" ", "_")])
    assert changes["shared_taxa"] == summary(project)["num_taxa"]
    assert species.name in (project.latest / "report.html").read_text().partition('id="renamed"')[2][:400]
