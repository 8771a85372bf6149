from dataclasses import replace

from pumper.config import load_config
from pumper.records.exclusions import Removal, load_exclusions, read_removals, removed_earlier
from pumper.records.reasons import Cause
from pumper.records.selection import Selection
from pumper.store.database import open_store
from pumper.store.files import write_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.records import count_unneeded, free_unneeded
from tests.projects import configure, pumper


def test_no_two_causes_have_the_same_words():
    assert len(Cause) == len(Cause.__members__)


def test_a_selection_is_the_same_after_saving(files, tmp_path):
    selection = files.sync().selection
    selection.save(tmp_path / "selection.json")
    assert Selection.load(tmp_path / "selection.json") == selection


def test_suspects_stored_as_sentences_stay_removed(files):
    files.configure(suspects={"remove": True})
    files.publish()
    folder, sentence = IterationFolder(files.project.latest), "removed as a suspect of iteration 12: far from 3: {odd}"
    write_json(folder.suspects, [["cytb", "ZZ000101.1", "Alba prima", sentence]])
    outcome = files.sync(exclusions=load_exclusions(files.project, load_config(files.project.config)))
    assert outcome.verdict("ZZ000101.1") == f"excluded: {sentence}"
    write_json(folder.suspects, removed_earlier(outcome.selection))
    assert read_removals(folder) == [Removal("cytb", "ZZ000101.1", "Alba prima", 12, "far from 3: {odd}")]


def test_a_suspects_copy_is_removed_with_it_unless_accepted_and_exclude_warns_of_it(files):
    files.records["NC_000001.1"] = replace(files.records["ZZ000101.1"], accession="NC_000001.1")
    files.publish()
    configure(files.project.folder, suspects={"remove": True})
    files.sync()
    write_json(IterationFolder(files.project.latest).suspects, [Removal("cytb", "ZZ000101.1", "Alba prima", 1, "odd")])

    def verdict():
        exclusions = load_exclusions(files.project, load_config(files.project.config))
        return files.sync(exclusions=exclusions).verdict("NC_000001.1")

    assert "removed as a suspect" in verdict()
    assert pumper("accept", "NC_000001", "--project", files.project.folder).status == 0
    assert verdict().startswith("picked")
    assert "may take the place: NC_000001.1" in pumper("exclude", "ZZ000101", "--project", files.project.folder).err
    assert "no record ZZ000999" in pumper("exclude", "ZZ000999", "--project", files.project.folder).err
    assert "is a taxon" in pumper("exclude", "Alba prima", "--project", files.project.folder).err


def test_the_ungraded_suspects_of_format_1_are_not_removed(tmp_path):
    folder = IterationFolder(tmp_path / "013")
    rows = [["cytb", f"ZZ{number}.1", "Alba prima", f"suspect of iteration {number}: odd"] for number in (12, 13)]
    write_json(folder.suspects, rows)
    assert [removal.accession for removal in read_removals(folder)] == ["ZZ12.1"]


def test_a_record_that_returns_after_pruning_is_read_again(world):
    first = world.sync()
    withdrawn = world.records.pop("ZZ000103.1")
    world.sync()
    with open_store(world.project.database) as engine, engine.begin() as connection:
        assert count_unneeded(connection) == 1
        free_unneeded(connection)
        assert count_unneeded(connection) == 0
    world.records["ZZ000103.1"] = withdrawn
    assert world.sync().selection == first.selection
