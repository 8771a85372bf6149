import pytest
import yaml

from pumper.config import load_config
from pumper.records.outgroup import nearest_relatives
from tests.curation.swaps import configure_corpus
from tests.ncbi_server import StandIn
from tests.needs import shared
from tests.projects import configure, pumper
from tests.records.world import sync_folder

ARGUMENTS = ["--clade", "Cheloniidae", "--gene", "cytb", "--gene", "ND4"]


@pytest.fixture(scope="module")
def server():
    with StandIn() as server, pytest.MonkeyPatch.context() as patch:
        server.serve(shared("data/genbank/turtles/records.gb.gz"))
        server.serve_taxonomy(shared("data/genbank/turtles/taxonomy"))
        patch.setenv("PUMPER_NCBI_URL", server.url)
        patch.setattr("pumper.config.records.Ncbi.rate", lambda *_, **__: 1000)
        yield server


def test_init_offers_the_sister_family_and_takes_it_when_asked(server, tmp_path):
    said = pumper("init", tmp_path / "offered", *ARGUMENTS).out
    assert "in Chelonioidea: Dermochelys coriacea." in said and not server.fetched()
    assert yaml.safe_load(said.splitlines()[-1]) == {"sampling": {"outgroup": ["Dermochelys coriacea"]}}
    assert not load_config(tmp_path / "offered/config.yaml").sampling.outgroup
    assert pumper("init", tmp_path / "taken", *ARGUMENTS, "--outgroup", "auto").status == 0
    assert [path.name for path in (tmp_path / "taken").iterdir()] == ["config.yaml"]
    taxa = sync_folder(tmp_path / "taken").selection.taxa
    assert [taxon.species for taxon in taxa if taxon.outgroup] == ["Dermochelys coriacea"]


def test_a_named_outgroup_is_entered_without_an_offer(server, tmp_path):
    assert "relatives" not in pumper("init", tmp_path, *ARGUMENTS, "--outgroup", "Chelydra").out
    assert load_config(tmp_path / "config.yaml").sampling.outgroup == ("Chelydra",)


@pytest.mark.parametrize("dump", [True, False])
def test_flat_files_give_a_species_of_each_sister_lineage(dump, tmp_path):
    configure_corpus(tmp_path, "turtles", clade="Kinosternidae", genes=["cytb"])
    if not dump:
        configure(tmp_path, source={"records": [str(shared("data/genbank/turtles/records.gb.gz"))]})
    found = nearest_relatives(load_config(tmp_path / "config.yaml"))
    assert {name.split()[0] for name in found.species} == {"Chelydra", "Macrochelys"}
