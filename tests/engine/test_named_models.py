"""Every model that has a name, against its definition and against IQ-TREE."""

import numpy as np
import pytest

from pumper.data.alignment_io import write_phylip
from pumper.data.newick import write_trees
from pumper.data.partitions import read_partitions
from pumper.engine.analysis import Analysis
from pumper.engine.likelihood import Likelihood
from pumper.engine.models import parameter_count
from pumper.engine.protein import MATRICES
from pumper.engine.spec import parse_spec
from pumper.errors import InputError
from pumper.simulate.sequences import simulate_alignment
from pumper.support.evaluate import run_evaluation
from tests.engine.cases import as_protein, gappy, prepare
from tests.iqtree import iqtree_score
from tests.reference import models as defined
from tests.reference.likelihood import log_likelihood

TREE = gappy(9, seed=1, missing=0)[0]
DNA = simulate_alignment(TREE, 600, seed=1)
PROTEIN = as_protein(simulate_alignment(TREE, 160, seed=2))


def ours(alignment, model):
    """The score on the true tree, with the values that the name fixes."""
    with Likelihood(*prepare(TREE, alignment, None, model)) as likelihood:
        return likelihood.score()


def theirs(folder, alignment, model, *options):
    write_phylip(alignment, folder / "a.phy")
    write_trees([TREE], folder / "a.tree")
    return iqtree_score(folder, folder / "a.phy", "-te", folder / "a.tree", "-m", model, *options)


@pytest.mark.parametrize("name", defined.DNA_MODELS)
def test_a_fitted_dna_model_is_its_definition_and_as_good_as_iqtrees(name, tmp_path):
    result = run_evaluation(Analysis(DNA, model=f"{name}+G"), TREE)
    (fit,) = result.details["partitions"]
    counts = np.array([(base == DNA.rows).sum() for base in b"ACGT"])
    expected = log_likelihood(
        result.tree,
        DNA,
        exchangeabilities=defined.exchangeabilities(name, fit["exchangeabilities"]),
        frequencies=np.full(4, 0.25) if name in defined.EQUAL else counts / counts.sum(),
        alpha=fit["alpha"],
    )
    assert result.log_likelihood == pytest.approx(expected.sum(), rel=1e-11)
    assert len(set(fit["exchangeabilities"])) == defined.free_rates(name) + 1
    assert parameter_count(parse_spec(name)) == defined.free_rates(name) + 3 * (name not in defined.EQUAL)
    frequencies = "FQ" if name in defined.EQUAL else "F"
    assert result.log_likelihood > theirs(tmp_path, DNA, f"{name}+{frequencies}+G4") - 0.1


@pytest.mark.parametrize("name", MATRICES)
def test_a_protein_matrix_has_its_published_numbers(name, tmp_path):
    rates, frequencies = defined.protein_matrix(name)
    expected = log_likelihood(TREE, PROTEIN, exchangeabilities=rates, frequencies=frequencies, alpha=0.8).sum()
    assert ours(PROTEIN, name + "+G{0.8}") == pytest.approx(expected, rel=1e-11)
    assert expected == pytest.approx(theirs(tmp_path, PROTEIN, name + "+G4{0.8}", "-blfix", "-st", "AA"), abs=0.02)


@pytest.mark.parametrize(
    ("terms", "slack"), [("+FO+G", 0.1), ("+F+G2", 0.1), ("+F+I+G7", 0.1), ("+F+R2", 1), ("+F+R5", 1), ("+F+I+R3", 1)]
)
def test_other_terms_fit_as_well_as_in_iqtree(terms, slack, tmp_path):
    score = run_evaluation(Analysis(DNA, model="GTR" + terms), TREE).log_likelihood
    assert -slack < score - theirs(tmp_path, DNA, "GTR" + terms) < 5


@pytest.mark.parametrize(
    "model",
    [
        *(
            f"{name}{{{'2.5,0.4,1.7,3.1,6.0'[: 4 * defined.free_rates(name) - 1]}}}+FQ"
            for name in defined.DNA_MODELS[2::2]
        ),
        "HKY{3}+F{0.1,0.2,0.3,0.4}+I{0.2}+G6{0.5}",
        "F81+F+R3{0.5,0.2,0.3,1.0,0.2,3.0}",
    ],
)
def test_fixed_values_mean_what_they_mean_in_iqtree(model, tmp_path):
    assert ours(DNA, model) == pytest.approx(theirs(tmp_path, DNA, model, "-blfix"), abs=0.002)
    assert parse_spec(str(parse_spec(model))) == parse_spec(model)


def test_raxml_ngs_way_of_fixing_values_is_read_too():
    theirs = "HKY{2/6}+FU{0.1/0.2/0.3/0.4}+IU{0.2}+R2{0.5/1.5}{0.4/0.6}"
    assert parse_spec(theirs) == parse_spec("HKY{3}+F{0.1,0.2,0.3,0.4}+I{0.2}+R2{0.4,0.5,0.6,1.5}")


def test_fitting_leaves_fixed_values_alone():
    (fit,) = run_evaluation(Analysis(DNA, model="HKY{2}+FO+I{0.1}+G{0.3}"), TREE).details["partitions"]
    assert (fit["exchangeabilities"], fit["invariant"], fit["alpha"]) == ([1, 2, 1, 1, 2, 1], 0.1, 0.3)


def test_a_paml_file_is_a_model_on_the_command_line_and_in_a_partition_file(tmp_path):
    path = tmp_path / "My matrix.dat"
    path.write_text((defined.MATRIX_FILES / "cpREV.dat").read_text())
    assert ours(PROTEIN, f"{path}+G") == ours(PROTEIN, "cpREV+G")
    (tmp_path / "a.part").write_text(f"{path}+f+g, all = 1-.\n")
    (partition,) = read_partitions(tmp_path / "a.part", PROTEIN.num_sites)
    assert ours(PROTEIN, partition.model) == ours(PROTEIN, "cpREV+F+G")
    path.write_text("1 2 3 four")
    with pytest.raises(InputError, match="only 3 numbers"):
        parse_spec(str(path))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("GTR+R11", "2 to 10 categories"),
        ("GTR+G1", "2 to 10 categories"),
        ("GTR+G+R4", "twice"),
        ("GTR+F+FO", "twice"),
        ("GTR+R4+PSR", "not with free rates"),
        ("HKY{1,2,3}", "1 or 2 values"),
        ("JC{2}", "no values"),
        ("GTR+G{nan}", "must lie between"),
        ("GTR+G{x}", "must hold numbers"),
        ("GTR+G{1", "do not pair up"),
        ("GTR+F{0.5,0.5,0.5,0.5}", "add up to 2"),
        ("GTR+FU", "needs the frequencies"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_spec(text)
