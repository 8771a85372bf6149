"""The flat-file, location and taxonomy-dump parsers: against Biopython, on files as saved, and on nonsense."""

import contextlib
import gzip
import io
import warnings

import pytest
from Bio import SeqIO
from hypothesis import given, settings
from hypothesis import strategies as st

from pumper.errors import InputError
from pumper.genbank import flatfile
from pumper.genbank.flatfile import read_entries, split_entries
from pumper.genbank.genes import annotated_regions, assemble
from pumper.genbank.location import extract, parse_location
from pumper.genbank.markers import GeneNames
from pumper.genbank.record import Body
from pumper.genbank.species import tip_of
from pumper.genbank.taxdump_index import read_dump
from pumper.genbank.taxonomy import Taxonomy
from tests.needs import shared
from tests.records.world import Record, cds, dna, open_world

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
SAMPLE = Record(
    "ZZ000001.1", "Alba prima", 101, dna(130, 1), features=[cds("complement(join(1..20,\n" + " " * 21 + "41..130))")]
).text()


def nowhere(accession):
    return None


def entries(text):
    return list(split_entries(text.split("\n")))


@pytest.mark.parametrize(
    "name", ["turtles/earlier_copies.gb.gz", "birds/records.gb.gz", "odd/plastome_arabidopsis_NC_000932.gb.gz"]
)
def test_records_and_features_agree_with_biopython(name):
    path = shared(f"data/genbank/{name}")
    with gzip.open(path, "rt") as file, warnings.catch_warnings(action="ignore"):
        theirs = list(SeqIO.parse(file, "genbank"))
    for entry, other in zip(read_entries(path), theirs, strict=True):
        header, body = entry.header, Body.unpack(entry.body().pack())
        assert (header.accession, header.problem, body.sequence) == (other.id, None, other.seq)
        assert header.title.rstrip(".") == " ".join(other.description.split()).rstrip(".")
        assert header.organism.name == other.annotations["organism"]
        assert header.organism.lineage.split("; ") == other.annotations["taxonomy"]
        features = [feature for feature in other.features if feature.type != "source"]
        for ours, feature in zip(body.features, features, strict=True):
            assert extract(parse_location(ours.location), body.sequence, nowhere)[0] == feature.extract(other.seq)
            assert set(feature.qualifiers.get("gene", [])) <= set(ours.labels)


ODD = {
    "contig_only_DS830848.gb": (1, "bases of ABJB010667125.1 are not among the records"),
    "contig_only_old_locus_NT_019265.gb": (1, "bases of AL391218.9 are not among the records"),
    "division_header_gbvrl1.seq": (3, ""),
    "old_locus_joins_cor6_6.gb": (6, ""),
    "one_of_location.gb": (1, ""),
    "plastome_arabidopsis_NC_000932.gb.gz": (1, ""),
    "structured_comment_sp_name.gb": (1, ""),
    "tls_master.gb": (1, "master record"),
    "tsa_master.gb": (1, "master record"),
    "wgs_master_AAAA02000000.gb": (1, "master record"),
}


def test_every_odd_file_is_read_or_refused_with_its_cause():
    folder = shared("data/genbank/odd")
    assert {path.name for path in folder.iterdir()} == set(ODD)
    for name, (count, cause) in ODD.items():
        found = list(read_entries(folder / name))
        assert len(found) == count, name
        for entry in found:
            body, trouble = assemble(entry.body(), nowhere)
            trouble = entry.header.problem or trouble
            assert cause in trouble and bool(trouble) == bool(cause) != bool(body.sequence), name
            assert entry.header.date and entry.header.organism.taxid
            assert all(parse_location(feature.location) for feature in body.features if "^" not in feature.location)


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (lambda text: text[: text.index("      121")], "cut off before its closing //"),
        (lambda text: text.replace("130 bp", "131 bp"), "has 130 bases, but its LOCUS line says 131"),
        (lambda text: text.replace("130 bp", "999999999999999 bp"), "says 999999999999999"),
        (lambda text: text.replace("130 bp", "130 aa"), "protein record"),
        (lambda text: text.replace("130 bp", "long"), "gives no length"),
        (lambda text: text.replace("       61 ", "       61 !"), "base 61 is '!'"),
        (lambda text: text.replace("Alba prima", ""), "names no organism"),
    ],
)
def test_a_damaged_record_has_a_cause_and_spares_the_next(damage, problem):
    damaged, sound = entries(damage(SAMPLE) + SAMPLE)
    assert damaged.header.accession == "ZZ000001.1" and problem in damaged.header.problem
    assert sound.header.problem is None


def test_a_name_that_wraps_is_not_taken_for_the_lineage():
    (entry,) = entries(SAMPLE.replace("ORGANISM  Alba prima", "ORGANISM  Alba prima x Alba\n            secunda"))
    assert entry.header.organism == ("Alba prima x Alba secunda", 101, "Eukaryota; Metazoa; Ficta; Simulata")


def each_line(edit):
    return lambda text: "".join(edit(number, line) + "\n" for number, line in enumerate(text.splitlines())).encode()


SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzipped UTF-16 without a mark": lambda text: gzip.compress(text.encode("utf-16-be")),
    "Windows-1252": lambda text: text.replace("gene;", "g\u00e8ne;").encode("cp1252"),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "blank lines": each_line(lambda _, line: line + "\n  "),
    "trailing spaces": each_line(lambda _, line: line + " \t "),
    "indented": each_line(lambda _, line: "    " + line),
    "stray spaces": each_line(lambda number, line: " " * (number % 3) + line),
    "title line": lambda text: ("Locus data from my project\n" + text).encode(),
    "no last line ending": lambda text: text.rstrip().encode(),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    with open_world(tmp_path_factory.mktemp("clean"), "dump") as world:
        return world.sync().selection


@pytest.mark.parametrize("way", SAVED)
def test_records_dumps_and_lists_as_saved_give_the_clean_result(files, clean, way):
    files.publish()
    (files.folder / "taxa.txt").write_text("Alba\nNigra\n" if way == "title line" else "Species\nAlba\nNigra\n")
    for path in (files.folder / "records.gb", *files.folder.glob("taxdump/*"), files.folder / "taxa.txt"):
        path.write_bytes(SAVED[way](path.read_text()))
    files.configure(sampling={"taxa": "taxa.txt"})
    assert files.sync(publish=False).selection == clean


@pytest.mark.parametrize("way", ["upper case", "lower case", "stray spaces"])
def test_lineage_lines_as_saved_give_the_clean_result(way):
    (saved,), (original,) = entries(SAVED[way](SAMPLE).decode()), entries(SAMPLE)
    assert saved.header._replace(title="") == original.header._replace(title="")
    assert saved.body().sequence == original.body().sequence


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b">one\nACGT\n", "not a GenBank flat file: it starts with '>one'"),
        (b"junk\n" * 20_000 + SAMPLE.encode(), "no LOCUS line in its first 10,000 lines"),
        (gzip.compress(SAMPLE.encode())[:-30], "damaged or incomplete gzip"),
        (b"\0\1\2\3" * 100, "not a text file"),
    ],
    ids=["FASTA", "long preamble", "cut-off gzip", "binary"],
)
def test_a_file_of_another_kind_is_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        list(read_entries(tmp_path / "file"))


def test_a_gzip_bomb_inside_a_record_is_refused(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(SAMPLE[:-3].encode()) + gzip.compress(b"a" * 10**6 + b"\n") * 2000)
    with pytest.raises(InputError, match="unpacks to more than"):
        list(read_entries(tmp_path / "bomb.gz"))


def test_an_overlong_record_is_set_aside(monkeypatch):
    monkeypatch.setattr(flatfile, "LONGEST_ENTRY", 5000)
    long, short = entries(Record("ZZ000002.1", "Alba prima", 101, dna(9000, 1)).text() + SAMPLE)
    assert long.header.accession == "ZZ000002.1" and "longer than the limit" in long.header.problem
    assert short.header.problem is None


@pytest.mark.parametrize(
    ("location", "bases"),
    [
        ("<2..>4", "ACC"),
        ("3", "C"),
        ("join(9..10,1..2)", "GTAA"),
        ("9..2", "GTAA"),
        ("complement(join(1..2,5..6))", "CCTT"),
        ("join(complement(5..6),complement(1..2))", "CCTT"),
        ("order(one-of(1,2)..3,4^5,(7.8)..8)", "AACTT"),
        ("join(1..2,gap(3),complement(X1.1:1..3),Y1.1:1..9)", "AANNNCAT"),
    ],
)
def test_locations(location, bases):
    assert extract(parse_location(location), "AACCGGTTGT", {"X1.1": "ATGA"}.get)[0] == bases


@pytest.mark.parametrize(
    "location", ["", "join(1..2", "1..2)", "a..b", "complement(" * 10**5 + "1" + ")" * 10**5], ids=len
)
def test_a_bad_or_deeply_nested_location_is_refused(location):
    with pytest.raises(InputError, match="nested beyond the limit" if len(location) > 100 else "cannot be read"):
        parse_location(location)


def test_a_location_of_huge_size_is_refused():
    with pytest.raises(InputError, match="more than the limit"):
        extract(parse_location("join(gap(999999999999))"), "", nowhere)


PIECES = [
    "join(",
    "complement(",
    "order(",
    "one-of(",
    "gap(",
    ")",
    "(",
    ",",
    "..",
    ".",
    "^",
    "<",
    "0",
    "7",
    "X1.1:",
    "\u0663",
]


@seeded
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=12))
def test_any_location_gives_bases_or_our_error(pieces):
    with contextlib.suppress(InputError):
        assert set(extract(parse_location("".join(pieces)), "ACGTACGTAC", nowhere)[0]) <= set("ACGTN")


EDITS = st.tuples(
    st.integers(0, len(SAMPLE)),
    st.integers(0, 90),
    st.text(max_size=6) | st.sampled_from(["\n//\n", "\nLOCUS  ", '"', "\nORIGIN\n", "\nCONTIG  1..9\n", "\n", " "]),
)


@seeded
@given(st.lists(EDITS, max_size=4))
def test_any_edit_of_a_record_gives_a_record_or_a_cause(edits):
    text = SAMPLE
    for start, length, new in edits:
        text = text[:start] + new + text[start + length :]
    for entry in split_entries(io.StringIO(text)):
        assert entry.digest and entry.header.accession
        if entry.header.problem is None:
            body, _ = assemble(Body.unpack(entry.body().pack()), nowhere)
            assert all(
                set(r.sequence) <= set("ACGTRYSWKMBDHVN") for r in annotated_regions(body, GeneNames("cob"), nowhere)
            )
            assert tip_of(Taxonomy().place(entry.header.organism), "genus").name


ROWS = st.lists(
    st.lists(st.sampled_from(["1", "2", "3", "", "x", "species", "scientific name"]), max_size=4), max_size=4
)


@settings(seeded, max_examples=60)
@given(nodes=ROWS, names=ROWS, merged=ROWS)
def test_any_dump_gives_a_taxonomy_or_our_error(tmp_path_factory, nodes, names, merged):
    folder = tmp_path_factory.getbasetemp()
    for stem, rows in (("nodes", nodes), ("names", names), ("merged", merged)):
        (folder / f"{stem}.dmp").write_text("".join("\t|\t".join(row) + "\n" for row in rows))
    with contextlib.suppress(InputError):
        assert len(read_dump(folder, {2: "x", 3: "y"}, ["x"]).lineage(2)) <= 3


def test_a_dump_with_a_loop_or_a_bad_line(files):
    files.nodes[2] = (4, "domain", "Eukaryota")
    assert len(files.sync().taxa) == 12
    with (files.folder / "taxdump" / "nodes.dmp").open("a") as nodes:
        nodes.write("<html>\n")
    with pytest.raises(InputError, match=r"Line 23 of .*nodes\.dmp"):
        files.sync(publish=False)


@pytest.mark.parametrize("name", ["nodes.dmp", "names.dmp"])
def test_an_empty_dump_is_refused(files, name):
    files.publish()
    (files.folder / "taxdump" / name).write_text("\n")
    with pytest.raises(InputError, match=f"{name} lists no taxon"):
        files.sync(publish=False)


def test_ncbis_own_dump_layout_and_synonyms():
    folder = shared("data/taxdump-sample")
    rows = [line.split("\t|\t") for line in (folder / "names.dmp").read_text().splitlines()]
    known = {line.split()[0] for line in (folder / "nodes.dmp").read_text().splitlines()}
    taxid, synonym = next(row[:2] for row in rows if row[3].startswith("synonym") and row[0] in known)
    taxonomy = read_dump(folder, {}, [synonym])
    assert taxonomy.resolve(synonym, "clade") == int(taxid)
    assert [taxid, taxonomy.nodes[int(taxid)].name] in [row[:2] for row in rows if row[3].startswith("scientific")]
