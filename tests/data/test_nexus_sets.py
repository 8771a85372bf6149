"""What NEXUS files of other programs ask for is done, or else named."""

import pytest

from pumper.data.alignment_io import read_alignment
from pumper.data.partitions import read_partitioned, read_partitions
from pumper.engine.protein import MATRICES
from pumper.engine.spec import TIES
from pumper.errors import InputError, PumperWarning

pytestmark = pytest.mark.filterwarnings("error")

MATRIX = "#nexus\nbegin data; dimensions ntax=2 nchar=9; matrix\nEmys ACGTACGTA\nChelus ACGTACGTT\n;\nend;\n"
GENES = "charset nd2 = 1-4; charset rag = 5-9;"
MRBAYES = f"{GENES} partition two = 2: nd2, rag; set partition = two;"


@pytest.fixture
def read(tmp_path):
    def read_block(commands, block="sets"):
        (tmp_path / "parts").write_text(f"#NEXUS\nbegin {block};\n{commands}\nend;\n")
        partitions = read_partitions(tmp_path / "parts", 9)
        return [(one.name, one.model, "".join(map(str, one.sites + 1))) for one in partitions]

    return read_block


def genes(first=None, second=None):
    return [("nd2", first, "1234"), ("rag", second, "56789")]


@pytest.mark.parametrize(
    ("commands", "models"),
    [
        ("CHARSET nd2 (CHARACTERS = 'My (2) = genes') = 1 - 4; CHARSET * rag (STANDARD) = 5 - 9;", ()),
        ("CHARPARTITION * all (CHARACTERS = M) = nd2 : 1 - 4, rag : 5 - 9;", ()),
        ("charset nd2 = DNA, 1-4; charset rag = AA, 5-9;", ("DNA", "AA")),
        (
            "charset nd2 = all.phy:DNA, 1-4; charset rag = all.phy: 5-9; charpartition p = K3P:nd2, TrN:rag;",
            ("K3P", "TRN"),
        ),
        (f"{GENES} end; begin mrbayes; charset RAG = 5-7 8-9; partition p = 2: nd2, rag;", ()),
        (f"{GENES} charpartition p = JC:nd2, F81:rag; partition p = 2: rag, nd2; set partition=p;", ("JC", "F81")),
        (f"{GENES} charpartition a = x: 1-9; charpartition * b = Group1:nd2, Group2:rag;", ()),
        (f"{GENES} partition a = 1: all; partition b = 2: nd2, rag; set partition = 3;", ()),
        ("charset nd2 = 1-4\ncharset rag = 5-9", ()),
        (f"{GENES} exset * untitled = ; wtset * untitled = 1: 1-9; typeset * untitled = unord: 1-9;", ()),
    ],
)
def test_each_programs_sets(read, commands, models):
    assert read(commands) == genes(*models)


@pytest.mark.parametrize("name", [*TIES, *MATRICES, "TrNef", "TPM1uf", "GTRGAMMA"])
def test_every_model_of_the_engine_is_taken_for_one(read, name):
    assert read(f"{GENES} charpartition p = {name}: nd2, {name}: rag;") == genes(name.upper(), name.upper())


def test_a_label_that_may_be_a_model_is_never_replaced_in_silence(read):
    assert read(f"{GENES} charpartition p = HKY: nd2, Odd: rag;") == genes("HKY", "ODD")
    with pytest.warns(PumperWarning, match="no model is known as 'Odd', 'Odder'"):
        assert read(f"{GENES} charpartition p = Odd: nd2, Odder: rag;") == genes()
    assert read("charpartition p = tim: 1-4, per: 5-9;") == [("tim", None, "1234"), ("per", None, "56789")]
    with pytest.warns(PumperWarning, match="values in braces after the charsets are not kept"):
        assert read(f"{GENES} charpartition p = JC: nd2{{0.5}}, JC: rag{{1.5}};") == genes("JC", "JC")


@pytest.mark.parametrize("scheme", ["charpartition p = 1: 5, 2: 8;", "partition p = 2: 5, 8;"])
def test_a_number_may_name_a_charset(read, scheme):
    assert read(f"charset 5 = 1-4; charset 8 = 5-9; {scheme}") == [("5", None, "1234"), ("8", None, "56789")]


@pytest.mark.parametrize(
    ("settings", "models"),
    [
        ("lset applyto=(1) nst=2 rates=gamma; lset applyto=(2) nst=6 rates=invgamma;", ("HKY+G", "GTR+I+G")),
        ("lset nst=6; Lset app=(2) Rates=Propinv; prset applyto=(1) statefreqpr=fixed(equal);", ("SYM", "GTR+I")),
        ("lset applyto = (1, 2) nst = 1 rates=gamma ngammacat=8; unlink shape=(all);", ("F81+G8", "F81+G8")),
        ("prset aamodelpr=fixed(jones); lset applyto=(2) rates=gamma;", ("JTT+FU", "JTT+G")),
    ],
)
def test_mrbayes_models(read, settings, models):
    assert read(f"{MRBAYES} {settings}", "mrbayes") == genes(*models)


@pytest.mark.parametrize(
    ("settings", "block", "named"),
    [
        ("lset nst=mixed;", "mrbayes", "nst=mixed"),
        ("lset nst=6 nucmodel=codon;", "mrbayes", "nucmodel=codon"),
        ("prset ratepr=variable shapepr=fixed(0.5);", "mrbayes", r"ratepr=variable.*shapepr=fixed"),
        ("lset rates=gamma;", "mrbayes", "lset for nd2"),
        ("unlink brlens=(all);", "mrbayes", "unlink brlens"),
        ("lset nst=6 basefreq=equal;", "paup", "lset"),
    ],
)
def test_settings_that_are_not_used_are_named(read, settings, block, named):
    with pytest.warns(PumperWarning, match=f"line 3: these settings of the model are not used: .*{named}"):
        read(f"{MRBAYES} {settings}", block)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        (f"{GENES}\ncharset nd2 = 1-3;", "line 4: .* 'nd2' has other sites on line 3"),
        ("charset 1 = 1-4; charset 2 = 5-9; charset both = 1 2;", "the number 2 is ambiguous"),
        ("charset 2 = 1-4; charpartition p = a: 2 5-9;", "the number 2 is ambiguous"),
        ("charset a = x.phy: 1-4; charset b = y.phy: 1-5;", "different alignments, 'x.phy' and 'y.phy'"),
        ("charset a (vector) = 111100000;", "VECTOR"),
        (f"{MRBAYES} set partition = tow;", "chooses the partition 'tow'"),
        (f"{MRBAYES} lset applyto=(3) nst=2;", "APPLYTO names '3', but the partitions are 1 to 2"),
        (f"{GENES} charpartition a = JC:nd2, JC:rag; charpartition b = GTR:nd2, JC:rag;", "several partition schemes"),
    ],
)
def test_refusals(read, commands, message):
    with pytest.raises(InputError, match=message):
        read(commands)


@pytest.mark.parametrize(
    ("block", "command"),
    [
        ("assumptions", "EXSET * bad (CHARACTERS = M) = 1-3"),
        ("mrbayes", "exclude 1-.\\3"),
        ("mrbayes", "delete Emys"),
        ("paup", "include 1-3 /only"),
        ("paup", "weights 2: 1-3"),
        ("assumptions", "wtset * w = 1: 1-3, 0: 4-9"),
        ("paup", "pset gapmode=newstate"),
        ("mrbayes", "constraint c = Emys Chelus"),
    ],
)
def test_a_command_that_would_change_the_data_is_named_once(tmp_path, block, command):
    path = tmp_path / "rows.nex"
    path.write_text(f"{MATRIX}begin {block};\n{command};\nend;")
    with pytest.warns(PumperWarning, match=f"line 8: the command '{command.split()[0].lower()} .* is not obeyed"):
        read_alignment(path)
    path.write_text(f"{path.read_text()}\nbegin sets; {GENES} end;")
    with pytest.warns(PumperWarning) as caught:
        read_partitioned(path, path)
    assert len(caught) == 1


def test_charsets_beside_a_matrix_are_not_ignored_in_silence(tmp_path):
    (tmp_path / "rows.nex").write_text(f"{MATRIX}begin sets; {GENES} end;")
    with pytest.warns(PumperWarning, match="line 7: its charsets and models are not used"):
        assert read_partitioned(tmp_path / "rows.nex", None)[1] is None
