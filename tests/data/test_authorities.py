import pytest

from pumper.config.load import parse_config
from pumper.data.taxon_names import without_authority
from pumper.iteration.taxa import outgroup_labels
from pumper.records.selection import Taxon


@pytest.mark.parametrize(
    ("name", "authority"),
    [
        ("Emys orbicularis", "(Linnaeus, 1758)"),
        ("Emys orbicularis", "LINNAEUS 1758"),
        ("Emys orbicularis galloitalica", "Fritz, 1995"),
        ("Emys trinacris", "Fritz, Fattizzo & Guicking et al., 2005"),
        ("Chelus fimbriata", "(Schneider) Duméril and de Blainville"),
        ("Rosa canina", "L."),
        ("Rosa canina", "Nees"),
        ("Rosa canina", "(L.f.) Hook. f. ex A.DC."),
        ("Rosa canina", "d'Orbigny [1840]"),
        ("Mentha x piperita", "L."),
        ("Emys Orbicularis", "(Linnaeus, 1758)"),
        ("Emydidae", "Rafinesque, 1815"),
        ("Emydidae", "Gray 1825"),
        ("Chelus", "Duméril & Bibron"),
        ("Rosa", "L."),
    ],
)
def test_an_authority_is_dropped(name, authority):
    assert without_authority(f"{name} {authority}") == name


def test_names_with_more_parts():
    assert without_authority("Rosa canina L. ssp. minor (DC.) Hook.f.") == "Rosa canina subsp. minor"
    assert without_authority("Aedes (Stegomyia) aegypti (L., 1762)") == "Aedes aegypti"
    assert without_authority("Mentha \u00d7piperita L.") == "Mentha x piperita"


@pytest.mark.parametrize(
    "name",
    [
        "Emys Orbicularis",
        "EMYS ORBICULARIS",
        "Emys sp. Smith 1999",
        "Emys Sp.",
        "Emys cf. orbicularis",
        "Emys orbicularis x Emys trinacris",
        "Aedes (Stegomyia)",
        "Brassica rapa subsp. chinensis var. parachinensis",
        "Bacillus subtilis ATCC 6633",
        "Escherichia coli K-12",
        "Salmonella enterica serovar Typhi",
        "Wolbachia endosymbiont of Drosophila",
        "Candidatus Pelagibacter ubique",
        "Drosophila melanogaster group",
        "8459",
    ],
)
def test_other_names_stay_whole(name):
    assert without_authority(name) == name


def test_every_key_that_takes_a_taxon(tmp_path):
    text = """
clade: Emydidae Rafinesque, 1815
genes: [cytb]
sampling: {taxa: [Emys orbicularis (Linnaeus, 1758), Emys trinacris Fritz, 2005, Emys, 1825], outgroup: Rosa L.}
filters: {exclude_taxa: [Chelus fimbriata (Schneider, Gray & Bell, 1783)]}
tree: {outgroup: [Emys trinacris Fritz, 2005, Emys alba Sicily]}
"""
    config = parse_config(text, tmp_path / "config.yaml")
    assert (config.clade, config.sampling.outgroup) == ("Emydidae", ("Rosa",))
    assert config.sampling.taxa == ("Emys orbicularis", "Emys trinacris", "Emys", "1825")
    assert config.filters.exclude_taxa == ("Chelus fimbriata",)
    names = ["Emys trinacris", "Emys alba", "Emys alba Sicily"]
    taxa = [Taxon(id_, name.replace(" ", "_"), None, name) for id_, name in enumerate(names)]
    assert outgroup_labels(config.tree.outgroup, taxa, []) == ["Emys_trinacris", "Emys_alba_Sicily"]
