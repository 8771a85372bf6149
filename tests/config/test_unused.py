from pumper.config.load import parse_config
from pumper.config.unused import unused_settings
from tests.projects import configure, pumper, ready_project


def test_settings_of_genes(tmp_path):
    text = (
        "clade: Emys\ngenes: {a: {protein: yes, codons: yes}, b: {genetic_code: 2}, c: {protein: yes, genetic_code: 2}}"
    )
    unused = unused_settings(parse_config(text, tmp_path / "config.yaml"))
    assert [entry.split()[0] for entry in unused] == ["genes.a.codons", "genes.b.genetic_code"]


def test_filters_beside_a_ready_alignment_are_named_once(tmp_path):
    ready_project(tmp_path)
    configure(tmp_path, filters={"exclude_taxa": ["Emys"], "min_length": 100}, sampling={"rank": "genus"})
    (warning,) = [line for line in pumper("run", tmp_path).err.splitlines() if "no effect" in line]
    assert "filters.exclude_taxa" in warning and "sampling.rank" in warning and "min_length" not in warning
    assert "no effect" not in pumper("run", tmp_path).err
