"""The table of stages, and how its steps are dealt out to processes."""

import json
import sys
import types
from dataclasses import replace

import pytest

from pumper.engine import likelihood
from pumper.engine.analysis import Analysis
from pumper.iteration import stages
from pumper.iteration.batches import OFFLOAD, make_batches
from pumper.iteration.build import Changes, Plan, Start
from pumper.iteration.stage import Stage
from pumper.iteration.tasks import EngineTask
from pumper.store.files import write_json
from pumper.store.iteration_folder import IterationFolder
from pumper.tick.folder import Verdict
from tests.projects import MATRIX, pumper, ready_project, tick


def plan_of(taxa, added, replicates=0):
    genes = {"cytb": 1100 * taxa, "12S": 900 * taxa}
    starts = [Start(number, "update", number, 1 + number % 2) for number in range(1, 7)]
    changes = Changes([f"t{n}" for n in range(added)], [], [], {}, {}, [])
    settings = {"search": {"effort": "default"}, "bootstrap": {"replicates": replicates, "effort": "fast"}}
    return Plan(1, 0, "due", None, False, taxa, genes, [], list(genes), starts, changes, settings, {}, "", list(genes))


def batches_of(plan, **options):
    return make_batches(plan, stages.steps_of(plan).values(), **{"on_cluster": False} | options)


@pytest.mark.parametrize("on_cluster", [False, True])
@pytest.mark.parametrize("taxa", [20, 700, 5000, 100_000])
@pytest.mark.parametrize("share", [0.005, 0.3])
def test_every_step_runs_once_and_after_what_it_reads(taxa, share, on_cluster):
    plan = plan_of(taxa, round(share * taxa), replicates=30)
    steps, batches, done_by = stages.steps_of(plan), batches_of(plan, on_cluster=on_cluster), {}
    for batch in batches:
        done = set().union(*(done_by[earlier] for earlier in batch.after))
        for name in batch.steps:
            assert set(steps[name].after) <= done and (batch.name == OFFLOAD) == (
                on_cluster and steps[name].stage.engine
            )
            done.add(name)
        done_by[batch.name] = done
    assert sorted(name for batch in batches for name in batch.steps) == sorted(steps) == sorted(done_by["publish"])


def test_small_steps_share_a_process_and_large_ones_do_not():
    assert len(batches_of(plan_of(60, 10))) == 1
    large = [batch.steps for batch in batches_of(plan_of(100_000, 30_000))]
    assert all([name] in large for name in ("align-cytb", "align-12S", "start-03", "search-01", "search-06", "gene-02"))
    assert set(stages.steps_of(plan_of(60, 10))["search-02"].after) == {"concatenate", "inherit", "start-02"}


def test_searches_side_by_side_divide_the_cores_and_the_free_memory(monkeypatch):
    verdict = Verdict("", 0, "001", batches_of(plan_of(100_000, 30_000)), threads=4)
    shares = [(verdict.threads_of("search-01", cores), verdict.neighbours_of("search-01", cores)) for cores in (2, 12)]
    assert shares == [(2, 1), (4, 3)] and verdict.threads_of("align-cytb", 12) == 6
    partitions = Analysis(MATRIX).compressed
    least, full = likelihood.buffer_range(partitions)
    monkeypatch.setattr("pumper.engine.resources.available_memory", lambda: 2 * full)
    alone, shared = (likelihood.plan_slots(partitions, 8, likelihood.Resources(neighbours=count)) for count in (1, 2))
    assert least < 0.8 * full and sum(shared) < sum(alone)


def test_an_engine_task_is_a_command_line():
    task = EngineTask("search", "out", 7, "parts", None, "scaled", only_partition=("-12S", "b"), bootstrap=True)
    words = " ".join(replace(task, threads=3).arguments())
    assert "--seed 7" in words and "--only-partition -12S --only-partition b" in words and "--threads 3" in words
    assert "--bootstrap --" in words and "--model" not in words and "--start" not in words


def test_a_new_stage_takes_one_module_and_one_row(tmp_path, monkeypatch):
    def run(work):
        write_json(work.build.iteration.path / "length.json", float(work.best_tree.length[:-1].sum()))

    row = Stage("length", rule="measure_tree", reads=("iteration/best.tree",), writes=("iteration/length.json",))
    monkeypatch.setitem(sys.modules, "pumper.iteration.stages.length", types.SimpleNamespace(run=run))
    monkeypatch.setattr(stages, "STAGES", (*stages.STAGES[:-2], row, *stages.STAGES[-2:]))
    project = ready_project(tmp_path)
    tick(project)
    folder = IterationFolder(project.latest)
    assert json.loads((folder.path / "length.json").read_text()) > 0
    assert "length.json" in (folder.path / "report.html").read_text() and (project.logs / "000/length.tsv").exists()
    assert pumper("verify", tmp_path).status == 0
    (folder.path / "length.json").unlink()
    folder.checksums.unlink()
    folder.write_checksums()
    assert "does not list length.json" in pumper("verify", tmp_path).err
