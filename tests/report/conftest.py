import pytest

from pumper.data.alignment_io import write_fasta
from pumper.simulate.clade import GENES, simulate_clade
from tests.projects import MATRIX, SMALL_SEARCH, clade_project, configure, ready_project, tick
from tests.report.reports import ODD_NAMES


@pytest.fixture(scope="session")
def clade():
    return simulate_clade(30, genes=GENES[:2])


@pytest.fixture(scope="session")
def followed(tmp_path_factory, clade):
    """Two iterations on a simulated clade, the second with fresh starts as well."""
    search = SMALL_SEARCH | {"initial_starts": 1, "keep": 1}
    project = clade_project(tmp_path_factory.mktemp("followed"), clade, search=search)
    tick(project, "--as-of", clade.dates[1])
    tick(project, "--scratch")
    return project


@pytest.fixture(scope="session")
def oddly_named(tmp_path_factory):
    """Two iterations in which the folder and some taxa have names that look like markup or formulas."""
    project = ready_project(tmp_path_factory.mktemp("odd") / "<script>'&\"")
    rows = dict(zip([*MATRIX.names[:6], *ODD_NAMES], MATRIX.sequences().values(), strict=False))
    rows["=HYPERLINK(1)"] = rows["=HYPERLINK(1)"][::-1]
    configure(project.folder, alignment="odd.fasta")
    for count in (8, 12):
        write_fasta(dict(list(rows.items())[:count]), project.folder / "odd.fasta")
        tick(project)
    return project
