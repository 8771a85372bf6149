import os
import random
from unittest import mock

import pytest

from pumper.genbank.taxdump_index import read_dump


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PUMPER_CACHE", str(tmp_path / "a cache?"))
    return tmp_path / "a cache?" / "taxonomy"


def test_a_new_organism_does_not_read_the_dump_again(files, cache):
    files.nodes[150] = (20, "species", "Alba nova")
    files.sync()
    files.add("ZZ000150.1", 150)
    (files.folder / "more.gb").write_text(files.records["ZZ000150.1"].text().replace("Alba nova", "Alba vetus"))
    with mock.patch("pumper.genbank.taxdump.iter_lines", side_effect=AssertionError):
        assert files.sync(publish=False).taxa["Alba_nova"].taxid == 150


def test_an_index_that_is_outdated_damaged_or_long_unused_is_replaced(files, cache):
    files.sync()
    (cache / "other-dump.sqlite").touch()
    os.utime(cache / "other-dump.sqlite", (0, 0))
    files.nodes[101] = (20, "species", "Alba mutata")
    assert "Alba_mutata" in files.sync().taxa
    (index,) = cache.iterdir()
    index.write_bytes(b"damaged" * 999)
    assert read_dump(files.folder / "taxdump", {101: ""}, []).nodes[101].name == "Alba mutata"
    assert index.read_bytes().startswith(b"SQLite")


def test_a_cache_that_cannot_be_written_is_done_without(files, cache):
    cache.parent.write_text("a file")
    assert files.sync().taxa["Alba_prima"].lineage[0] == ("domain", "Eukaryota")


@pytest.mark.parametrize("seed", range(3))
def test_a_look_up_finds_what_walking_the_whole_taxonomy_does(files, cache, seed):
    chance = random.Random(seed)
    files.nodes = {n: (chance.randint(1, max(n - 1, 1)), "clade", f"Name{n % 700}") for n in range(1, 1000)}
    files.merged = {old: chance.randint(1, 999) for old in range(1000, 1200)}
    files.publish()
    organisms = dict.fromkeys(chance.sample(range(1, 1200), 30), "") | {5000: "name9"}
    needed = set()
    for taxid in [*(files.merged.get(taxid, taxid) for taxid in organisms), 9, 709, 5, 705, 77]:
        while taxid in files.nodes and taxid not in needed:
            needed.add(taxid)
            taxid = files.nodes[taxid][0]
    found = read_dump(files.folder / "taxdump", organisms, ["NAME5", "77", "9" * 40])
    assert found.nodes == {taxid: files.nodes[taxid] for taxid in needed}
    assert found.merged == {old: new for old, new in files.merged.items() if new in needed}
    assert found.meanings == {"name5": [5, 705], "name9": [9, 709]}
