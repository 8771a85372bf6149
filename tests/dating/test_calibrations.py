import pytest

from pumper import Calibration, InputError, PumperWarning, read_calibrations

EXPECTED = [
    Calibration(tips=("Emys a", "Chelus b"), minimum_age=157.5, maximum_age=250),
    Calibration(taxon="Emydidae", stem=True, minimum_age=34),
    Calibration(taxon="Chelidae", maximum_age=110),
]


def read(tmp_path, text):
    (tmp_path / "fossils.csv").write_text(text)
    return read_calibrations(tmp_path / "fossils.csv")


@pytest.mark.parametrize(
    "text",
    [
        "tip_1,tip_2,taxon,minimum_age,maximum_age,node\nEmys a,Chelus b,,157.5,250,7\n,,stem Emydidae,34,,8\n"
        "NA,NA,Chelidae,NA,110,9\n",
        "Fossils\n\nTaxon;Node;Max (Ma);Min (Ma);Tip 1;Tip 2\n;;Ma;(Ma)\n;;250;157,500;Emys a;Chelus b\n"
        "Emydidae;STEM;-;34 Ma\nChelidae;crown;1.1E+02\n",
        "min\tmax\tclade\ttaxon1\ttaxon2\n157,5\t250\t\tEmys  a\tChelus b\n34\tInf\tEmydidae (stem)\n"
        "\t110\tcrown group Chelidae\n",
    ],
)
def test_tables_read_alike(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Emys,34-40,", "line 2: '34-40' is not an age"),
        ("Emys,inf,", "line 2: 'inf' is not an age"),
        ("Emys,-34,", "line 2: '-34' is not an age"),
        ('Emys,"1,200",', "Write 1200 or 1.200"),
        ("Emys,40,34", r"'crown Emys' \(line 2\) has a minimum of 40, above"),
        ("Emys,,", "has no age"),
        (",34,40", "line 2: A calibration needs either two tips or a taxon"),
        ("stem Emys,34,40,crown", "both crown and stem"),
        ("", "no rows"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"taxon,minimum_age,maximum_age,node\n{rows}\n")


def test_missing_columns_are_named(tmp_path):
    with pytest.raises(InputError, match="Of those it has tip_1, minimum_age"):
        read(tmp_path, "tip_1,other,minimum_age\na,b,3\n")


def test_stem_beside_two_tips_is_not_passed_over_in_silence(tmp_path):
    with pytest.warns(PumperWarning, match="says stem"):
        assert not read(tmp_path, "tip_1,tip_2,node,min\na,b,stem,3\n")[0].stem
