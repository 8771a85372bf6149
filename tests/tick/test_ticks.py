"""What makes an iteration due, what it starts from, and what an interrupted one leaves. Steps run in this process."""

import json
import shutil
import sqlite3

import pytest

from pumper.data.alignment import Alignment
from pumper.data.alignment_io import read_alignment, write_fasta
from pumper.data.newick import read_tree, read_trees
from pumper.data.splits import topology_key
from pumper.search.checkpoint import Checkpoints
from pumper.store.files import read_json
from pumper.store.iteration_folder import IterationFolder
from pumper.tick.lock import lead
from tests.projects import (
    MATRIX,
    SMALL_SEARCH,
    configure,
    copy_project,
    pumper,
    ready_project,
    snapshot,
    summary,
    tick,
    write_rows,
)


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    project = ready_project(tmp_path_factory.mktemp("grown"), 8)
    tick(project)
    write_rows(project.folder, 11)
    tick(project)
    return project


@pytest.fixture
def project(grown, tmp_path):
    """A copy of a project with two iterations, of 8 and 11 taxa."""
    return copy_project(grown, tmp_path / "copy")


def failing_at(name, error, seen):
    def before(step):
        if step == name:
            raise error
        seen.append(step)

    return before


def test_an_update_starts_from_the_kept_trees(grown):
    first, second = summary(grown, 0), summary(grown, 1)
    assert [start["parent_tree"] for start in first["starts"]] == [None, None]
    num_kept = len(read_trees(grown.iteration(0) / "kept.trees"))
    parents = [f"iterations/000/kept.trees:{rank + 1}" for rank in range(num_kept)]
    assert [start["parent_tree"] for start in second["starts"]] == parents
    assert (second["parent"], second["num_taxa"], second["added"]) == (0, 11, sorted(MATRIX.names[8:11]))
    assert second["log_likelihood"] == max(start["log_likelihood"] for start in second["starts"])
    assert sorted(read_tree(grown.latest / "best.tree").names) == sorted(MATRIX.names[:11])


def test_the_same_data_saved_another_way_is_no_update(project):
    write_fasta(MATRIX.take(reversed(MATRIX.names[:11])), project.folder / "matrix.phy")
    assert pumper("run", project.folder) == (0, "", "")
    assert project.published() == [0, 1]


def test_too_few_new_sequences_wait_unless_forced(project):
    configure(project.folder, update={"min_new": 5})
    write_rows(project.folder, 12)
    assert tick(project)["iteration"] == 1
    assert "min_new is 5" in pumper("status", project.folder).out
    assert tick(project, "--force")["added"] == [MATRIX.names[11]]


def test_removed_and_edited_rows_are_an_update(project):
    rows = MATRIX.take(MATRIX.names[1:11]).sequences()
    rows[MATRIX.names[1]] = rows[MATRIX.names[1]].replace("A", "C", 1)
    write_fasta(rows, project.folder / "matrix.phy")
    made = tick(project)
    assert (made["removed"], made["changed"]) == ([MATRIX.names[0]], [MATRIX.names[1]])
    assert sorted(read_tree(project.latest / "best.tree").names) == sorted(rows)


def test_a_change_of_model_is_an_update_but_one_of_effort_is_not(project):
    configure(project.folder, search=SMALL_SEARCH | {"effort": "default", "threads": 2})
    assert tick(project)["iteration"] == 1
    configure(project.folder, search=SMALL_SEARCH | {"model": "JC"})
    made = tick(project)
    assert made["reason"] == "changed model" and made["log_likelihood"] < summary(project, 1)["log_likelihood"] - 5


@pytest.mark.parametrize(("options", "search"), [(["--scratch"], {}), (["--force"], {"scratch_every": 2})])
def test_fresh_starts_compete_with_updated_ones(project, options, search):
    configure(project.folder, search=SMALL_SEARCH | search)
    made = tick(project, *options)
    assert [start["kind"] for start in made["starts"]].count("fresh") == SMALL_SEARCH["initial_starts"]
    assert set(made["best_by_kind"]) == {"fresh", "update"}
    assert made["best_by_kind"][made["winner"]] == max(made["best_by_kind"].values()) == made["log_likelihood"]
    kept = [topology_key(tree) for tree in read_trees(project.latest / "kept.trees")]
    assert len(set(kept)) == len(kept) <= SMALL_SEARCH["keep"]


def test_odd_names_get_safe_labels_and_empty_rows_are_left_out(tmp_path):
    project = ready_project(tmp_path)
    names = ("Emys (old) é", "a|b", *MATRIX.names[2:6])
    write_fasta(Alignment(names, MATRIX.rows[:6]).sequences() | {"void": "N-" * 120}, tmp_path / "matrix.phy")
    ended = pumper("run", tmp_path)
    assert ended.status == 0 and "2 names" in ended.err and "'void'" in ended.err
    assert pumper("run", tmp_path, "--quiet") == (0, "", "")
    assert (project.logs / "pumper.log").read_text().count("warning: 2 names") == 2
    assert {"Emys_old_e", "a_b"} < set(read_alignment(project.latest / "supermatrix.phy").names)
    assert "Emys_old_e\t\tEmys (old) é\t" in (project.latest / "taxa.tsv").read_text()
    assert "void\t*\texcluded" in (project.latest / "decisions.tsv").read_text()


@pytest.mark.parametrize(
    ("content", "message"),
    [(">a\nACGT\n>b\nACGA\n>c\nACGG\n", "at least 4 taxa"), (">a\nACGT\n>b\nAC\n", "'b'"), (None, "no file")],
)
def test_bad_input_is_explained_and_leaves_the_results_as_they_were(project, content, message):
    configure(project.folder, alignment="other.fasta", partitions=None)
    if content:
        (project.folder / "other.fasta").write_text(content)
    before = snapshot(project.folder)
    ended = pumper("run", project.folder)
    assert ended.status == 2 and message in ended.err
    assert {name for name, _ in snapshot(project.folder).items() ^ before.items()} == {
        "logs/status.json",
        "logs/pumper.log",
    }
    assert message in json.loads(pumper("status", project.folder, "--json").out)["last_failure"]["message"]


def test_a_dry_run_says_what_is_due_and_changes_nothing(project):
    write_rows(project.folder, 13)
    before = snapshot(project.folder)
    assert "Iteration 2 is due" in (said := pumper("run", project.folder, "--dry-run").out) and "2 taxa to add" in said
    assert snapshot(project.folder) == before


def test_an_overlapping_tick_leaves_quietly_and_a_rollback_is_refused(project):
    write_rows(project.folder, 13)
    with lead(project):
        assert pumper("run", project.folder) == (0, "", "")
        assert "Another tick is running" in pumper("rollback", 0, "--project", project.folder).err
    assert summary(project)["iteration"] == 1


def test_after_a_full_disk_a_plain_run_carries_on_without_repeating_searches(project, tmp_path):
    undisturbed = copy_project(project, tmp_path / "undisturbed")
    tick(undisturbed, "--scratch")
    before, after = [], []
    full = OSError(28, "No space left on device")
    ended = pumper("run", project.folder, "--scratch", before=failing_at("search-02", full, before))
    assert ended.status == 1 and "Free some space" in ended.err
    assert f"{len(before) - 1} of" in pumper("status", project.folder).out
    tick(project, before=failing_at(None, None, after))
    assert "search-01" in before and "search-02" in after and not set(before) & set(after)
    assert (project.latest / "best.tree").read_bytes() == (undisturbed.latest / "best.tree").read_bytes()
    assert sorted(path.name for path in project.work.iterdir()) == ["leader.lock", "members.lock"]


def test_a_stopped_search_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    search = SMALL_SEARCH | {"initial_starts": 1}
    project, undisturbed = (ready_project(tmp_path / name, 16, search=search) for name in ("stopped", "undisturbed"))
    tick(undisturbed)
    consider = Checkpoints.consider

    def stop_at_once(checkpoints, snapshot):
        checkpoints.stop = True
        consider(checkpoints, snapshot)

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "consider", stop_at_once)
        assert pumper("run", project.folder).status == 1
    tick(project)
    assert read_json(IterationFolder(project.latest).fits)[0]["result"]["resumed"]
    assert (project.latest / "best.tree").read_bytes() == (undisturbed.latest / "best.tree").read_bytes()


def test_an_unfinished_iteration_is_dropped_when_its_input_is_edited(project):
    write_rows(project.folder, 12)
    assert pumper("run", project.folder, before=failing_at("keep", KeyboardInterrupt(), [])).status == 130
    assert json.loads(pumper("status", project.folder, "--json").out)["last_tick"]["outcome"] == "interrupted"
    write_rows(project.folder, 14)
    assert (tick(project)["num_taxa"], project.published()) == (14, [0, 1, 2])


def test_a_rollback_deletes_nothing_and_the_next_update_builds_on_it(project):
    before = snapshot(project.iterations)
    assert pumper("rollback", 7, "--project", project.folder).status == 2
    assert pumper("rollback", 0, "--project", project.folder).status == 0
    write_rows(project.folder, 8)
    assert tick(project)["iteration"] == 0
    write_rows(project.folder, 9)
    made = tick(project)
    assert (made["iteration"], made["parent"], made["added"]) == (2, 0, [MATRIX.names[8]])
    assert before.items() < snapshot(project.iterations).items()
    assert pumper("verify", project.folder).status == 0


def test_a_rollback_whose_folder_has_been_deleted_is_explained_and_can_be_undone(project):
    assert pumper("rollback", 0, "--project", project.folder).status == 0
    shutil.rmtree(project.iteration(0))
    ended = pumper("run", project.folder)
    assert ended.status == 1 and "rolled back" in ended.err and "pumper rollback" in ended.err
    assert pumper("rollback", 1, "--project", project.folder).status == 0
    assert tick(project)["iteration"] == 1


def test_iterations_on_a_disk_that_is_not_mounted_are_not_forgotten(project, tmp_path):
    assert pumper("rollback", 0, "--project", project.folder).status == 0
    write_rows(project.folder, 8)
    project.iterations.rename(tmp_path / "unmounted")
    project.iterations.symlink_to(tmp_path / "disk")
    ended = pumper("run", project.folder)
    assert ended.status == 1 and "Mount" in ended.err
    (tmp_path / "unmounted").rename(tmp_path / "disk")
    assert (tick(project)["iteration"], project.published()) == (0, [0, 1])


@pytest.mark.parametrize("name", ["best.tree", "taxa.tsv"])
@pytest.mark.parametrize("text", [None, "saved;by;another;program\n"])
def test_results_that_were_moved_or_edited_do_not_stop_the_next_update(project, name, text):
    (project.latest / name).write_text(text) if text else (project.latest / name).unlink()
    rows = MATRIX.take(MATRIX.names[:12]).sequences()
    rows[MATRIX.names[1]] = rows[MATRIX.names[1]].replace("A", "C", 1)
    write_fasta(rows, project.folder / "matrix.phy")
    ended = pumper("run", project.folder)
    assert ended.status == 0 and f"{name} is missing or has been edited" in ended.err, ended.err
    changes = read_json(project.latest / "changes.json")
    assert ([one["label"] for one in changes["added"]], changes["shared_taxa"]) == ([MATRIX.names[11]], 11)
    assert [bool(one["from"]) for one in changes["replaced"]] == [True]


@pytest.mark.parametrize(("name", "text"), [("summary.json", "{}"), ("state/fits.json.gz", "not packed")])
def test_a_damaged_iteration_is_named_when_the_database_is_rebuilt(project, name, text):
    project.database.unlink()
    (project.iteration(1) / name).write_text(text)
    ended = pumper("run", project.folder)
    assert ended.status == 1 and str(project.iteration(1)) in ended.err and " damaged" in ended.err


def test_an_iteration_that_is_swapped_for_its_backup_is_entered_again(project, tmp_path):
    project.iteration(1).rename(tmp_path / "backup")
    write_rows(project.folder, 10)
    assert tick(project)["iteration"] == 1
    shutil.rmtree(project.iteration(1))
    (tmp_path / "backup").rename(project.iteration(1))
    write_rows(project.folder, 11)
    assert (tick(project)["num_taxa"], project.published()) == (11, [0, 1])
    assert pumper("verify", project.folder).status == 0


@pytest.mark.parametrize("name", ["tasks/search-01.tree", "iteration/supermatrix.phy", "iteration/taxa.tsv"])
def test_an_unfinished_iteration_that_has_lost_a_file_is_begun_anew(project, name):
    write_rows(project.folder, 12)
    assert pumper("run", project.folder, before=failing_at("keep", KeyboardInterrupt(), [])).status == 130
    (project.work / "002" / name).unlink()
    assert tick(project)["num_taxa"] == 12 and (project.latest / "taxa.tsv").exists()


def test_why_knows_the_rows_of_a_ready_alignment_that_no_iteration_holds_yet(project):
    configure(project.folder, update={"min_new": 5})
    write_rows(project.folder, 12)
    assert tick(project)["iteration"] == 1
    assert "last sync" in pumper("why", MATRIX.names[11], "--project", project.folder).out
    assert "last sync" not in pumper("why", MATRIX.names[0], "--project", project.folder).out


def test_only_recent_iterations_keep_their_logs(project, monkeypatch):
    monkeypatch.setattr("pumper.tick.lifecycle.ITERATIONS_WITH_LOGS", 1)
    for name in ("000", "001", "1999"):
        (project.logs / name).mkdir(exist_ok=True)
    tick(project)
    assert sorted(path.name for path in project.logs.iterdir() if path.is_dir()) == ["001", "1999"]


def execute(project, statement):
    with sqlite3.connect(project.database) as connection:
        connection.execute(statement)
    connection.close()


def unlink_latest_into_a_copy(project):
    project.latest.unlink()
    shutil.copytree(project.iteration(1), project.latest)


@pytest.mark.parametrize(
    "disturb",
    [
        lambda project: project.database.unlink(),
        lambda project: project.latest.unlink(),
        lambda project: shutil.rmtree(project.work),
        lambda project: shutil.copytree(project.iteration(1), project.iterations / ".002.partial"),
        unlink_latest_into_a_copy,
    ],
)
def test_a_tick_first_reconciles_the_project_with_its_folders(project, disturb):
    disturb(project)
    assert tick(project)["iteration"] == 1 and project.latest.is_symlink()
    assert sorted(path.name for path in project.iterations.iterdir()) == ["000", "001"]
    assert pumper("verify", project.folder) == (0, "The database and all 2 iterations are sound.\n", "")


def test_a_deleted_last_iteration_is_made_again_the_same(project):
    tree = (project.latest / "best.tree").read_bytes()
    shutil.rmtree(project.iteration(1))
    assert tick(project)["iteration"] == 1 and (project.latest / "best.tree").read_bytes() == tree


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda project: (project.iteration(0) / "best.tree").write_text("(a,b,c);"), "best.tree has changed"),
        (lambda project: (project.iteration(1) / "genes" / "gene1.fasta").unlink(), "gene1.fasta is missing"),
        (lambda project: (project.iteration(1) / "state" / "SHA256SUMS").write_text(""), "SHA256SUMS is missing or"),
        (lambda project: shutil.rmtree(project.iteration(1)), "the folder is missing"),
        (lambda project: execute(project, "DELETE FROM trees WHERE iteration = 1"), "disagree on its trees"),
        (lambda project: execute(project, "UPDATE iterations SET num_taxa = 3"), "disagree on its summary"),
        (lambda project: execute(project, "UPDATE iterations SET checksums = '{}'"), "disagree on its checksums"),
        (lambda project: execute(project, "DELETE FROM iterations"), "rows that are missing"),
        (lambda project: project.database.write_bytes(b"not a database" * 99), "move it away"),
    ],
)
def test_verify_names_the_damage(project, damage, message):
    damage(project)
    ended = pumper("verify", project.folder)
    assert ended.status == 1 and message in ended.err


@pytest.mark.parametrize("text", ["{}", "[]", '{"format": 1, "iteration": 1}', "{"])
def test_a_summary_that_has_lost_its_content_is_named(project, text):
    (project.iteration(1) / "summary.json").write_text(text)
    for command in ("status", "verify"):
        ended = pumper(command, project.folder)
        assert ended.status == 1 and "summary.json" in ended.err
    write_rows(project.folder, 13)
    assert tick(project)["num_taxa"] == 13


@pytest.mark.parametrize(
    "make_newer",
    [
        lambda project: execute(project, "UPDATE alembic_version SET version_num = '0999'"),
        lambda project: (project.iteration(1) / "summary.json").write_text('{"format": 999}'),
    ],
)
def test_a_project_of_a_newer_format_is_refused_untouched(project, make_newer):
    make_newer(project)
    configure(project.folder, a_future_key=1)
    before = snapshot(project.folder)
    for command in (["run"], ["run", "--dry-run"], ["status"], ["verify"], ["rollback", 0, "--project"]):
        ended = pumper(*command, project.folder)
        assert ended.status == 2 and "999, which is newer than" in ended.err
    assert snapshot(project.folder) == before
