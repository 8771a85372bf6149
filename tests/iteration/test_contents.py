from pumper.iteration.contents import Contents, compare, describe
from pumper.records.selection import Pick, Selection, Taxon


def contents(before, *rows):
    """Each row is a taxon's id, its label and its one sequence."""
    taxa = [Taxon(id_, label, None, label) for id_, label, _ in rows]
    picks = {id_: Pick(f"{sequence}.1", sequence) for id_, _, sequence in rows}
    return describe(Selection(taxa, {"cytb": picks}, [], []), {}, before)


FIRST = contents(Contents(), (1, "A", "AAA"), (2, "B", "CCC"), (3, "C", "GGG"))


def test_each_kind_of_change_is_told_apart():
    changes = compare(FIRST, contents(FIRST, (1, "Z", "AAA"), (2, "B", "CCT"), (4, "D", "TTT")))
    assert (changes.added, changes.removed, changes.changed, changes.renamed) == (["D"], ["C"], ["B"], {"A": "Z"})
    assert changes.cells == {"added": 1, "replaced": 1, "removed": 1}


def test_taxa_that_swap_names_keep_their_keys():
    assert contents(FIRST, (1, "B", "AAA"), (2, "A", "CCC"), (3, "C", "GGG")).labels == {"A": "B", "B": "A", "C": "C"}


def test_a_new_taxon_may_take_a_name_that_another_has_given_up():
    changes = compare(FIRST, contents(FIRST, (1, "Z", "AAA"), (2, "B", "CCC"), (3, "C", "GGG"), (4, "A", "TTT")))
    assert (changes.added, changes.renamed, changes.removed) == (["A"], {"A": "Z"}, [])


def test_a_taxon_renamed_and_resequenced_at_once_keeps_its_key():
    assert compare(FIRST, contents(FIRST, (1, "Z", "ATA"), (2, "B", "CCC"), (3, "C", "GGG"))).renamed == {"A": "Z"}


def test_new_ids_from_a_rebuilt_database_change_nothing():
    after = contents(FIRST, (3, "A", "AAA"), (1, "B", "CCC"), (2, "C", "GGG"))
    assert (after.labels, after.cells) == (FIRST.labels, FIRST.cells)
