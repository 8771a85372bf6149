"""Following NCBI at little cost, and through its faults."""

import datetime
import itertools
import os
import random
import shutil
import time
from collections import Counter
from unittest import mock

import pytest

from pumper.config import load_config
from pumper.errors import InputError, PumperError
from pumper.records import ncbi_search, ncbi_taxa, source_ncbi
from pumper.records.cost import cost_of, estimate_cost
from pumper.records.pick import select
from tests.ncbi_server import DUMP
from tests.projects import SMALL_SEARCH, pumper, tick
from tests.records.world import ALBA, NIGRA, cds, dna, mutated, open_world, other_strand, sync_folder

TODAY = datetime.date.today()


def asked(world, utility, database="nuccore"):
    requests = [each.parameters for each in world.server.requests if each.utility == utility]
    return [id_ for each in requests if each["db"] == database for id_ in each["id"].split(",")]


def taxa_table(outcome, path):
    outcome.selection.write_taxa(path)
    return path.read_text()


def fresh(world, folder):
    folder.mkdir()
    shutil.copy(world.folder / "config.yaml", folder)
    return sync_folder(folder)


@pytest.fixture
def large(live):
    """A project of which a tick rechecks only two records."""
    with mock.patch.object(source_ncbi, "LEAST_RECHECKED", 2):
        live.sync()
        yield live


def test_a_tick_asks_about_new_and_changed_records_and_a_share_of_the_rest(large):
    large.add("AA000001.1", 101)
    large.change("ZZ000110.1", taxid=111, date=str(TODAY - datetime.timedelta(days=2)))
    large.change("ZZ000111.1", title="cytb, corrected", date="2010-01-02")
    assert "Nigra_quarta" not in large.sync().taxa
    changed = ["AA000001.1", "ZZ000110.1", "ZZ000111.1"]
    assert large.server.fetched() == changed
    assert sorted(asked(large, "esummary")) == sorted([*changed, "ZZ000101.1", "ZZ000102.1"])


def test_an_undated_change_is_seen_within_the_stated_time(large):
    large.change("ZZ000112.1", taxid=111)
    seen = Counter()
    for day in (0, 10, 20, 30):
        with mock.patch("time.time", return_value=time.time() + day * 86_400):
            outcome = large.sync()
        seen.update(asked(large, "esummary"))
        assert len(asked(large, "esummary")) <= 5
    assert len(seen) == 12 and "Nigra_sexta" not in outcome.taxa


@pytest.mark.parametrize("seed", [1, 2])
def test_a_history_with_a_third_of_the_requests_failing_ends_like_a_fresh_project(live, tmp_path, seed):
    chance, withdrawn, numbers = random.Random(seed), {}, itertools.count(1)
    live.server.stall_seconds = 0
    live.server.fail(1 / 3, seed)
    live.configure(ncbi=live.settings["ncbi"] | {"batch_size": 5, "attempts": 4})
    failed = 0
    for _ in range(10):
        for event in ("add", "version", "withdraw", "return", "organism"):
            name, taxid = chance.choice(sorted(live.records)), chance.randrange(101, 113)
            bases = mutated(live.gene(taxid), 0.01, chance.random())[: chance.randrange(300, 420, 3)]
            if event == "add":
                live.add(f"AA{next(numbers):06}.1", taxid, bases, date=str(TODAY))
            elif event == "version":
                del live.records[name]
                live.add(f"{name[:8]}.{int(name[9:]) + 1}", taxid, bases, date=str(TODAY))
            elif event == "withdraw":
                withdrawn[name] = live.records.pop(name)
            elif event == "return" and chance.random() < 0.6:
                live.records |= [withdrawn.popitem()]
            elif event == "organism":
                live.change(name, taxid=taxid)
        try:
            live.sync(force=True)
        except PumperError:
            failed += 1
    live.configure(ncbi=live.settings["ncbi"] | {"attempts": 20})
    followed = live.sync(force=True)
    live.server.faults = iter(())
    assert failed < 10
    assert taxa_table(followed, tmp_path / "a.tsv") == taxa_table(fresh(live, tmp_path / "fresh"), tmp_path / "b.tsv")


def test_records_that_always_fail_are_set_aside_with_the_cause_and_join_later(live):
    causes = {
        "unretrievable": "Failed to retrieve sequence: {}",
        "unsummarised": "cannot get document summary",
        "undelivered": "left out of every reply",
        "crashing": "HTTP 500",
    }
    bad = {}
    for number, (way, cause) in enumerate(list(causes.items()) * 5):
        accession, taxid = f"AA{number:06}.1", 200 + number
        live.nodes[taxid] = (ALBA, "species", f"Alba nova{chr(97 + number)}")
        live.add(accession, taxid)
        getattr(live.server, way).add(accession)
        bad[accession] = cause.format(accession)
    live.configure(search=SMALL_SEARCH | {"initial_starts": 1, "keep": 1})
    live.publish()
    assert tick(live.project)["num_taxa"] == 12
    for accession, cause in bad.items():
        story = pumper("why", accession, "--project", live.folder).out
        assert cause in story and "set aside" in story and "withdrawn" not in story
    assert len(live.sync().taxa) == 12 and not live.warnings
    for way in causes:
        getattr(live.server, way).clear()
    assert len(live.sync().taxa) == 32


@pytest.mark.parametrize("way", ["unretrievable", "unsummarised"])
def test_a_stored_record_that_begins_to_fail_is_no_withdrawal(live, way):
    before = live.sync().picks()
    for taxid in range(101, 106):
        live.change(f"ZZ{taxid:06}.1", date=str(TODAY))
        getattr(live.server, way).add(f"ZZ{taxid:06}.1")
    assert live.sync().picks() == before
    assert "the stored copy stays in use: NCBI lists it" in pumper("why", "ZZ000101", "--project", live.folder).out


def test_lists_of_taxa_narrow_the_search(live):
    taxa = ["Alba", "Nigra prima", "Nigra ignota", "Aliena"]
    live.configure(sampling={"taxa": taxa}, filters={"exclude_taxa": ["Alba prima", 102]})
    with mock.patch.object(ncbi_search, "FEW_NAMES", 2):
        assert len(live.sync().taxa) == 5
    assert live.server.fetched() == [f"ZZ{taxid:06}.1" for taxid in range(103, 108)]
    assert live.warnings == ["No record matches these entries of the config: Nigra ignota, Aliena."]
    live.nodes[120] = (NIGRA, "species", "Nigra ignota")
    live.add("AA000001.1", 120)
    assert "Nigra_ignota" in live.sync().taxa


def test_a_term_that_ncbi_drops_never_widens_the_search(live):
    live.nodes[50] = (4, "order", "Vacua")
    live.add("AA000001.1", 101, dna(400, 1), title="another locus", features=[])
    for settings in ({"clade": "Vacua"}, {"clade": "Simulata", "genes": {"nothing": {}}}):
        live.configure(**settings)
        with pytest.raises(InputError, match="NCBI has none of these genes"):
            live.sync()
        assert not live.server.fetched()
    live.configure(genes={"cytb": {"names": ["cytochrom b"]}})
    assert len(live.sync().taxa) == len(live.server.fetched()) == 12
    assert "NCBI's index has no phrase 'cytochrom b'" in live.warnings[0]


def test_an_unknown_field_and_a_blocked_address_stop_the_tick_at_once(live):
    live.server.ignored = {"SLEN"}
    with pytest.raises(PumperError, match="does not know the search field 'SLEN'"):
        live.sync()
    live.server.faults = itertools.repeat("blocked")
    with pytest.raises(PumperError, match="blocked this machine's address for misuse"):
        live.sync()
    assert len(live.server.requests) == 1


def test_a_spacer_is_searched_for_by_its_flanks(live):
    flanks = [("tRNA", "1..30", {"gene": "trnL-UAA"}), ("tRNA", "331..360", {"gene": "trnF-GAA"})]
    live.records.clear()
    live.add("AA000001.1", 101, title="a plastid region", features=flanks, source={"organelle": "plastid"})
    live.configure(genes={"trnL-trnF": {}})
    assert live.sync().picks("trnL-trnF")["Alba_prima"].sequence == live.gene(101)[30:330]


@pytest.fixture
def genomes(live):
    """Each species has a plastome, with rbcL across its origin or on the minus strand, and a spacer."""
    live.records.clear()
    for taxid in range(101, 107):
        gene, rest = live.gene(taxid), dna(49_580, 0)
        bases, place = rest[:20_000] + other_strand(gene) + rest[20_000:], "complement(20001..20420)"
        if taxid % 2:
            bases, place = gene[120:] + rest + gene[:120], "join(49881..50000,1..300)"
        features = [cds(place, "rbcL"), cds("40001..40600", "matK")] if taxid != 106 else []
        features += [("tRNA", "30001..30050", {"gene": "trnL"}), ("tRNA", "30401..30470", {"gene": "trnF"})]
        source = {"organelle": "plastid:chloroplast"}
        live.add(f"PP{taxid:06}.1", taxid, bases, features=features, source=source, title="complete genome")
    live.configure(genes={"rbcL": {}, "trnL-trnF": {}})
    return live


@pytest.mark.parametrize("ignored", ["rettype", "seq_start", "ft", "fasta"])
def test_slices_give_what_whole_records_give_and_a_server_may_lack_them(genomes, tmp_path, ignored):
    sliced, few = genomes.sync(), genomes.server.bytes_sent
    assert [sliced.picks("rbcL")[label].sequence for label in ("Alba_prima", "Alba_secunda", "Alba_sexta")] == [
        genomes.gene(taxid) for taxid in (101, 102, 106)
    ]
    genomes.server.ignored = {ignored}
    assert fresh(genomes, tmp_path / "whole").selection == sliced.selection
    assert (few < (genomes.server.bytes_sent - few) / 3) == (ignored != "fasta")


def test_a_sliced_record_is_fetched_again_only_for_a_further_gene(genomes):
    genomes.sync()
    genomes.configure(genes={"rbcL": {}})
    genomes.sync()
    assert not genomes.server.fetched()
    genomes.configure(genes={"rbcL": {}, "matK": {}})
    assert len(genomes.sync().picks("matK")) >= 5


def test_slices_survive_failing_requests(genomes, tmp_path):
    calm = genomes.sync().selection
    genomes.server.stall_seconds = 0
    genomes.server.fail(1 / 3)
    assert fresh(genomes, tmp_path / "rough").selection == calm


@pytest.fixture
def dumped(live, monkeypatch, tmp_path_factory):
    monkeypatch.setenv("PUMPER_CACHE", str(cache := tmp_path_factory.mktemp("cache")))
    monkeypatch.setattr(ncbi_taxa, "MANY_TAXA", 5)
    live.publish()
    live.server.serve_dump(live.folder / "taxdump")
    live.cache = cache
    return live


def files(world):
    return [request.path for request in world.server.requests if request.utility == "file"]


def test_a_large_clade_takes_its_taxonomy_from_a_dump_that_is_shared_and_renewed(dumped, tmp_path):
    dumped.nodes[120] = (NIGRA, "species", "Nigra recens")
    dumped.add("AA000001.1", 120, organism="Nigra sp. 7")
    assert "Nigra_recens" in dumped.sync().taxa
    assert files(dumped) == [f"{DUMP}.md5", DUMP] and asked(dumped, "efetch", "taxonomy") == ["10", "120"]
    dumped.nodes[101] = (ALBA, "species", "Alba mutata")
    dumped.publish()
    dumped.server.serve_dump(dumped.folder / "taxdump")
    assert "Alba_prima" in fresh(dumped, tmp_path / "second").taxa and not files(dumped)
    os.utime(next(dumped.cache.rglob("md5")), (0, 0))
    assert "Alba_mutata" in dumped.sync().taxa and files(dumped) == [f"{DUMP}.md5", DUMP]


def test_a_dump_that_fails_its_checksum_is_not_used(dumped):
    dumped.server.files[DUMP] = dumped.server.files[DUMP][:-1]
    assert len(dumped.sync().taxa) == 12 and "does not match its .md5" in dumped.warnings[0]
    assert not list(dumped.cache.rglob("*.dmp"))
    dumped.server.files.clear()
    assert len(dumped.sync().taxa) == 12 and not dumped.warnings


def test_the_dump_of_a_mirror_is_not_asked_of_ncbi(live):
    settings = load_config(live.project.config).ncbi
    assert settings.dump_address == live.server.url.removesuffix("/entrez/eutils") + DUMP


def test_init_and_a_dry_run_say_what_the_download_costs(tmp_path, monkeypatch):
    arguments = ["--clade", "Simulata", "--gene", "cytb"]
    unreachable = pumper("init", tmp_path / "offline", *arguments)
    assert unreachable.status == 0 and "is not known" in unreachable.out and "could not be reached" in unreachable.out
    with open_world(tmp_path, "ncbi") as world:
        world.publish()
        monkeypatch.setenv("PUMPER_NCBI_URL", world.server.url)
        said = pumper("init", tmp_path / "new", *arguments).out
        assert "NCBI has 12 records" in said and "of download" in said and "of disk" in said and "night" not in said
        assert not world.server.fetched()
        world.sync()
        world.add("AA000001.1", 101)
        world.publish()
        assert "13 records to fetch, about 1 of them new" in pumper("run", tmp_path, "--dry-run").out
        config = load_config(world.project.config)
        assert "at night" in str(cost_of(config, [1000] * 30_000))
        world.server.answer = lambda *_: (200, str(world.server.closing.wait(5)))
        with pytest.raises(PumperError, match=r"did not answer"):
            estimate_cost(config, seconds=0.05)


def test_a_large_first_download_says_when_ncbi_wants_it(live):
    with mock.patch("pumper.records.cost.MANY_REQUESTS", 2):
        live.sync()
    assert "21:00 to 05:00 US Eastern" in live.warnings[0]


def test_a_large_project_selects_again_only_when_something_has_changed(live, tmp_path):
    def selects():
        with mock.patch("pumper.records.sync.select", wraps=select) as spy:
            outcome = live.sync(spare=spare)
        return spy.called, outcome.selection

    spare = tmp_path / "work" / "selection.json"
    changes = [
        lambda: live.change("ZZ000101.1", taxid=102),
        lambda: live.nodes.update({103: (ALBA, "species", "Alba mutata")}),
        lambda: live.configure(filters={"exclude_accessions": ["ZZ000104"]}),
        lambda: spare.write_text("{"),
        spare.unlink,
    ]
    with mock.patch("pumper.records.last_selection.MANY_RECORDS", 5):
        for change in [lambda: None, *changes]:
            change()
            selected, selection = selects()
            assert selected and selects() == (False, selection)
