"""The live source, against the stand-in server and NCBI's recorded replies."""

import itertools
from unittest import mock

import pytest

from pumper.config.records import NCBI_URL, Ncbi
from pumper.errors import InputError, PumperError
from pumper.genbank import download, ncbi
from pumper.genbank.eutils import Client, PassingFault
from pumper.genbank.markers import GeneNames
from pumper.genbank.query import Query, gene_terms, organism_terms
from pumper.genbank.taxonomy import Taxonomy
from tests.ncbi_server import FAULTS
from tests.needs import shared
from tests.projects import pumper
from tests.records.world import open_world

KEY = "0123456789abcdef0123456789abcdef0123"
ANY = Query((("x[All Fields]",),))


def tune(world, **settings):
    world.configure(ncbi=world.settings["ncbi"] | settings)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with open_world(tmp_path_factory.mktemp("calm"), "dump") as world:
        del world.records["ZZ000113.1"]
        return world.sync().selection


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_each_request_changes_nothing(live, undisturbed, fault):
    tune(live, timeout=0.25 if fault == "stall" else 20)
    live.server.faults = itertools.cycle([fault, None])
    assert live.sync().selection == undisturbed
    struck = {(request.utility, request.parameters["db"]) for request in live.server.requests if request.fault}
    assert len(struck) == 5


@pytest.mark.parametrize(("key", "rate"), [("", 3), (KEY, 10)])
def test_the_default_pace_is_within_the_limit_even_when_retrying(live, monkeypatch, key, rate):
    monkeypatch.setenv("NCBI_API_KEY", key)
    tune(live, requests_per_second=None, batch_size=2 if key else 200)
    live.server.faults = iter(["429", "500"])
    live.sync()
    assert len(live.server.requests) > rate >= live.server.peak_rate()
    sent = {
        (r.parameters["tool"], r.parameters["email"], r.parameters.get("api_key", "")) for r in live.server.requests
    }
    assert sent == {("pumper", "me@example.org", key)}


def test_no_setting_makes_us_ask_ncbi_itself_faster():
    assert [Ncbi(base_url=NCBI_URL, requests_per_second=100).rate(with_key=key) for key in (False, True)] == [3, 10]


def test_waits_double_up_to_a_minute_and_honour_retry_after(live):
    client = Client(Ncbi(base_url=live.server.url, backoff=8, attempts=6))
    client.answered = True
    faults = [PassingFault("busy", 20), *[PassingFault("busy")] * 5]
    with (
        mock.patch.object(client, "_post", side_effect=faults),
        mock.patch("time.sleep") as sleep,
        pytest.raises(PumperError, match="failed 6 times; the last time, busy"),
    ):
        client.call("esearch", str)
    assert [call.args[0] for call in sleep.call_args_list] == [20, 16, 32, 60, 60]


def test_a_server_that_never_answers_is_given_up_sooner(live):
    tune(live, timeout=0.02)
    live.server.answer = lambda *_: (200, str(live.server.closing.wait(5)))
    with pytest.raises(PumperError, match="failed 5 times; the last time, it did not answer in time"):
        live.sync()


def test_a_broken_download_resumes(live, undisturbed):
    tune(live, batch_size=4, attempts=2)
    live.server.faults = itertools.chain([None] * 7, itertools.repeat("503"))
    with pytest.raises(PumperError, match=r"efetch .* failed 2 times.*HTTP 503.*resumes"):
        live.sync()
    live.server.faults = iter(())
    assert live.sync().selection == undisturbed
    assert live.server.fetched() == [f"ZZ{taxid:06}.1" for taxid in range(109, 113)]
    assert "esummary" not in {request.utility for request in live.server.requests}


def test_the_key_reaches_no_message_address_or_file(live, monkeypatch):
    monkeypatch.setenv("NCBI_API_KEY", KEY)
    live.sync()
    live.server.faults = itertools.repeat("429")
    ended = pumper("run", live.folder)
    assert ended.status == 1 and "rate limit exceeded" in ended.err
    assert KEY not in ended.out + ended.err + "".join(request.path for request in live.server.requests)
    assert not [path for path in live.folder.rglob("*") if path.is_file() and KEY.encode() in path.read_bytes()]


def test_an_unreadable_record_is_set_aside_and_not_fetched_again(live):
    live.records["ZZ000101.1"] = live.records["ZZ000101.1"].text().replace("360 bp", "361 bp")
    outcome = live.sync()
    assert outcome.verdict("ZZ000101.1") == "excluded: set aside: it has 360 bases, but its LOCUS line says 361"
    assert len(outcome.taxa) == 11 and "ZZ000101.1" in live.warnings[0]
    assert live.sync().selection == outcome.selection
    assert not live.server.fetched() and not live.warnings


def test_an_undelivered_record_is_asked_for_again_and_its_earlier_copy_stays(live):
    live.server.undelivered = {"ZZ000101.1"}
    assert "NCBI lists it but does not deliver it" in live.sync().verdict("ZZ000101.1")
    live.server.undelivered = {"ZZ000102.1"}
    live.change("ZZ000102.1", date="2020-01-01")
    assert len(live.sync().taxa) == 12


def test_a_server_that_delivers_little_is_an_error(live):
    live.server.undelivered = set(list(live.records)[:6])
    with pytest.raises(PumperError, match="does not deliver 6"):
        live.sync()


def test_an_id_that_spoils_its_batch_is_singled_out(live):
    live.publish()
    client = Client(Ncbi(base_url=live.server.url, requests_per_second=1000))
    wanted = dict.fromkeys(["ZZ000101.1", "XX999999.1", "ZZ000102.1", "ZZ000103.1"], 360)
    assert {name for batch in download.fetch_records(client, wanted) for name in batch} == set(wanted) - {"XX999999.1"}


def test_long_lists_are_paged(live, undisturbed):
    with mock.patch.object(ncbi, "PAGE", 5):
        assert live.sync().selection == undisturbed
    assert {request.parameters.get("retstart") for request in live.server.requests} == {None, "0", "5", "10"}


def test_a_renamed_clade_keeps_its_meaning(live):
    first = live.sync()
    live.nodes[10] = (4, "order", "Simulatiformes")
    assert live.sync().picks() == first.picks()


def test_a_wrong_address_is_not_retried(live):
    tune(live, base_url=live.server.url + "/wrong")
    with pytest.raises(PumperError, match=r"HTTP 404. Check `ncbi.base_url`"):
        live.sync()


def test_a_refused_key_is_the_users_to_mend(live, monkeypatch):
    monkeypatch.setenv("NCBI_API_KEY", KEY)
    live.server.answer = lambda *_: (400, f'{{"error":"API key invalid","api-key":"{KEY}"}}')
    with pytest.raises(InputError, match="refuses the key in NCBI_API_KEY"):
        live.sync()


def test_a_users_words_are_not_search_syntax():
    query = str(Query((organism_terms([1]), gene_terms([GeneNames("abc", ['x"[Title]) OR (y'])]))).within(1, 9))
    assert query == '(txid1[Organism:exp]) AND ("abc"[All Fields] OR "x Title OR y"[All Fields]) AND 1:9[SLEN]'


@pytest.fixture
def replaying(live):
    """Have the stand-in give one of NCBI's recorded replies, and return a client of it."""

    def replay(name, status=200):
        live.server.answer = lambda *_: (status, shared(f"data/eutils/{name}").read_text())
        shared(f"data/eutils/{name}")
        return Client(Ncbi(base_url=live.server.url, requests_per_second=1000, attempts=2, backoff=0))

    return replay


def test_recorded_replies_are_read(replaying):
    assert ncbi.taxids_named(replaying("esearch_taxonomy_name.xml"), ["Baetis"]) == [189838]
    assert ncbi.search(replaying("esearch_empty_phrasenotfound.xml"), Query((("abcXYZ[All Fields]",),))).ids == []
    summaries = download.summaries(replaying("esummary_nucleotide.xml"), ["AY205604.1"])
    assert list(summaries) == [{"AY205604.1": ("2016/07/25 9606", 860)}]
    assert not list(download.summaries(replaying("esummary_nucleotide_invalid_uid.xml"), ["A1.1", "A2.1"]))
    assert not list(download.fetch_records(replaying("efetch_unknown_id.txt"), {"XX999999": 1}))
    taxonomy = Taxonomy()
    ncbi.fetch_taxonomy(replaying("efetch_taxonomy.xml"), [9615], taxonomy)
    assert taxonomy.lineage(9615)[-2:] == (
        (9612, "species", "Canis lupus"),
        (9615, "subspecies", "Canis lupus familiaris"),
    )


@pytest.mark.parametrize(
    ("name", "status", "ask", "cause"),
    [
        ("429_rate_limit.json", 429, lambda client: ncbi.search(client, ANY), "rate limit exceeded"),
        ("esearch_nucleotide.xml", 200, lambda client: ncbi.search(client, ANY), "listed 20 of 1018"),
        ("esummary_error.xml", 200, lambda client: list(download.summaries(client, ["A1.1"])), "Neither query_key"),
        ("efetch_400_backend_timeout.xml", 400, lambda c: list(download.fetch_records(c, {"A1.1": 1})), "Timeout"),
        ("efetch_400_backend_timeout.xml", 200, lambda c: list(download.fetch_records(c, {"A1.1": 1})), "Timeout"),
        ("efetch_taxonomy_backend_timeout.xml", 200, lambda c: ncbi.fetch_taxonomy(c, [1], Taxonomy()), "connection"),
    ],
)
def test_recorded_errors_are_not_taken_for_empty_answers(replaying, name, status, ask, cause):
    with pytest.raises(PumperError, match=f"failed 2 times.*{cause}"):
        ask(replaying(name, status))
