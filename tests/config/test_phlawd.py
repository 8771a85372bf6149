"""`pumper import`."""

import contextlib
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumper.config import load_config
from pumper.config.phlawd import import_settings
from pumper.errors import InputError
from tests.projects import pumper

RBCL = """# the large subunit
clade = Liliopsida
gene = rbcL
search = rbcL, ribulose
db = /data/pln.db
knownfile = /another/machine/rbcL.keep
mad = 0.05
identity = 0.3
coverage = 0.2
excludelistfile = ../unwanted.txt
excludegilistfile = bad.txt
userguidetree = ../guide.tre
updateDB
"""


@pytest.fixture
def old(tmp_path):
    files = {
        "rbcL/rbcL.phlawd": RBCL,
        "rbcL/rbcL.keep": ">a\nACGT\n",
        "rbcL/bad.txt": "123456\nAB012104.1\n",
        "its/ITS.phlawd": "clade = liliopsida\nuserfasta = own.fa\nspeciesonly = 1\n",
        "its/own.fa": ">b\nACGT\n",
        "unwanted.txt": "Zea mays\n*sp.\n",
        "guide.tre": "(a,b,c);",
    }
    for name, text in files.items():
        (tmp_path / "old" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "old" / name).write_text(text)
    return tmp_path / "old"


def test_run_files_become_one_config(old, tmp_path):
    ended = pumper("import", old / "rbcL/rbcL.phlawd", old / "its", "--project", tmp_path / "new", "--email", "a@b.org")
    assert ended.status == 0, ended.err
    config = load_config(tmp_path / "new" / "config.yaml")
    rbcl, its = config.genes["rbcL"], config.genes["ITS"]
    assert (config.clade, config.ncbi.email, rbcl.names) == ("Liliopsida", "a@b.org", ("rbcL", "ribulose"))
    assert (rbcl.mad, rbcl.identity, rbcl.coverage, its.identity) == (0.05, 0.3, 0.2, None)
    found = [path.resolve() for path in (rbcl.exemplars, its.sequences, config.align.guide_tree)]
    assert found == [old / "rbcL/rbcL.keep", old / "its/own.fa", old / "guide.tre"]
    assert (config.filters.exclude_taxa, config.filters.exclude_accessions) == (("Zea mays",), ("AB012104.1",))
    for lost in ("speciesonly", "such as 123456", "such as *sp.", "differ in `excludelistfile`"):
        assert lost in ended.err


@pytest.mark.filterwarnings("ignore::pumper.errors.PumperWarning")
@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_a_run_file_as_saved_gives_the_same_settings(old, encoding):
    path = old / "rbcL/rbcL.phlawd"
    clean = import_settings([path], old)
    lines = (
        f"  {key.upper()}{equals}{value} \r\n" for key, equals, value in (x.partition("=") for x in RBCL.split("\n"))
    )
    path.write_bytes(("R\u00e9glages\r\n" + "\r\n".join(lines)).encode(encoding))
    assert import_settings([path], old) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gene = matK", "no line `clade = NAME`"),
        ("clade = Aves", "one clade, but the files name"),
        ("clade = Liliopsida\ngene = rbcL", "second file for the gene rbcL"),
        ("clade = Liliopsida\nclade = Aves", "Line 2"),
        ("clade = Liliopsida\nmad = high", "`mad` as 'high'"),
        ("clade = Liliopsida\nidentity = 40", "identity"),
        ("clade = Liliopsida\nknownfile = lost.keep", "lost.keep as `knownfile`"),
    ],
)
def test_a_bad_run_file_leaves_nothing_behind(old, tmp_path, text, message):
    (old / "zz.phlawd").write_text(text)
    ended = pumper("import", old, "--project", tmp_path / "new" / "project")
    assert ended.status == 2 and message in ended.err
    assert not (tmp_path / "new").exists()


KEYS = st.sampled_from(["clade", "gene", "search", "mad", "knownfile", "listfile", "userguidetree", ""])


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(
    st.lists(st.tuples(KEYS, st.text(max_size=5) | st.sampled_from(["any.phlawd", "~nobody-here/x", "/"])), max_size=5)
)
def test_any_run_file_gives_settings_or_our_error(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "any.phlawd"
    path.write_text("".join(f"{key} = {value}\n" for key, value in lines), encoding="utf-8")
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        assert import_settings([path], path.parent)["clade"]
