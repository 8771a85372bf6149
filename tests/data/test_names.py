import pytest

from pumper.data.alignment_io import read_alignment
from pumper.data.name_lists import read_names
from pumper.data.names import match_names, safe_labels
from pumper.data.newick import parse_newick
from pumper.errors import InputError


@pytest.mark.parametrize(
    ("wanted", "known"),
    [
        ("Emys_orbicularis", "Emys  orbicularis"),
        ("'Emys orbicularis'", "Emys_orbicularis"),
        ("E\u0301mys", "\u00c9mys"),
        ("O\u2019Neil", "O'Neil"),
        ("EMYS ORBICULARIS", "Emys_orbicularis"),
        ("gb_AB1.1_Emys_L.", "gb|AB1.1|Émys (L.)"),
        ("AB1.1", "AB1.1 Emys orbicularis cytb"),
        ("AB1.1_c900-1", "AB1.1:c900-1 Emys orbicularis cytb"),
        ("AB1.1", "AB1.1:1-900 Emys orbicularis cytb"),
        ("Emys_orbicularis", "Emys orbicularis voucher 12"),
        ("AB1_1_x_y", "AB1.1|x-y"),
        ("AB1.1", "_R_AB1.1 Emys"),
        ("Emys_alba", "_R_Emys_alba"),
        ("Emys_alba", "12__R_Emys_alba"),
        ("Emys alba", "Emys_alba_ott123"),
        ("Emys_alba", "Emys_alba/1-900"),
    ],
)
def test_spellings_of_one_name_match_both_ways(wanted, known):
    assert match_names([wanted, "absent"], ["other", known]) == {wanted: known}
    assert match_names([known], [wanted]) == {known: wanted}


@pytest.mark.parametrize(
    ("wanted", "known"),
    [("Emys a", "Emys b"), ("Emys", "Emys_a"), ("t1", "t10"), ("海龟 1", "陆龟 1"), ("a.1", "a.2"), ("?", "!")],
)
def test_different_names_do_not_match(wanted, known):
    assert match_names([wanted], [known]) == {}


def test_the_closest_spelling_wins():
    assert match_names(["a b", "A_B", "x"], ["A B", "a_b", "X", "x"]) == {"a b": "a_b", "A_B": "A B", "x": "x"}
    assert match_names(["t1", "T1"], ["T1"]) == {"T1": "T1"}
    assert match_names(["Emys"], ["Emys a", "Emys b"]) == {}


@pytest.mark.parametrize(("wanted", "known"), [(["a_b"], ["a|b", "a:b"]), (["a|b", "a:b"], ["a_b"])])
def test_an_ambiguous_name_is_an_error(wanted, known):
    with pytest.raises(InputError, match=r"'a_b' matches both 'a\|b' and 'a:b'"):
        match_names(wanted, known)


def test_safe_labels_are_unique_and_spare_names_that_were_safe():
    names = ["Émys (x)", "Emys_x", "Emys x", "Emys_x_2", "海龟", "Emys_x", "a.1-2"]
    assert safe_labels(names) == ["Emys_x_3", "Emys_x", "Emys_x_4", "Emys_x_2", "taxon", "Emys_x_5", "a.1-2"]


def test_names_match_across_an_alignment_a_tree_and_a_list(tmp_path):
    names = ["Émys orbicularis", "gb|1|x", "Testudo [sp.] (2)"]
    (tmp_path / "a").write_text("".join(f">{name}\nAC\n" for name in names), encoding="utf-8")
    (tmp_path / "list").write_text('Species\n"émys orbicularis",,\ngb|1|x # why\nTestudo_sp._2\ngb|1|x', "cp1252")
    tree = parse_newick("(E\u0301mys_orbicularis,gb|1|x,'Testudo [sp.] (2)');")
    for wanted in tree.names, read_names(tmp_path / "list"):
        assert list(match_names(wanted, read_alignment(tmp_path / "a").names).values()) == names
        assert len(wanted) == 3
