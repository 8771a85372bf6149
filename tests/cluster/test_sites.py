"""What sites do that the test cluster cannot be made to show, and job arrays, on the mock scheduler."""

import re
import shutil
import time
from unittest import mock as mocking

import pytest

from pumper.cluster import driver
from pumper.cluster.remote import Remote
from pumper.errors import InputError, PumperError
from tests.cluster.owner import CHAIN, COPY, Owner, copies


@pytest.fixture
def clock(monkeypatch):
    """The driver's pauses pass at once, and take at least ten seconds each."""
    clock = mocking.Mock(now=0.0)
    clock.monotonic = lambda: clock.now
    clock.sleep = lambda pause: setattr(clock, "now", clock.now + max(10, pause))
    monkeypatch.setattr(driver, "time", clock)
    return clock


@pytest.mark.parametrize("hidden", ["jobs/first/1/status", "out/1"])
def test_files_that_show_late_are_waited_for(mock, clock, hidden):
    owner, file = Owner(mock, tasks=CHAIN[:1]), mock.home / "pumper/run" / hidden
    mock.set("hold")
    owner.tick(wait=False)
    mock.run_queue()
    unseen = file.rename(mock.home / "unseen")
    with mocking.patch.object(driver, "DISK_LAG_SECONDS", mock.usual_lag):
        assert owner.tick(watch=lambda: clock.now >= 90 and unseen.exists() and unseen.rename(file))
    assert owner.states("first") == ["done"]


def test_a_node_waits_for_inputs_that_show_late(mock):
    setup = [*mock.settings()["setup"], "if [ $SLURM_ARRAY_TASK_ID ]; then (sleep 0.3; mv in pumper/run) & fi"]
    owner = Owner(mock, tasks=CHAIN[:1], disk_lag="1m", setup=setup)
    mock.set("hold")
    owner.tick(wait=False)
    (mock.home / "pumper/run/in").rename(mock.home / "in")
    mock.run_queue()
    assert owner.tick(wait=False)


def test_the_queue_is_asked_once_a_minute_and_results_come_sooner(mock, clock):
    owner = Owner(mock)
    mock.set("hold")
    assert owner.tick(watch=lambda: clock.now >= 130 and mock.run_queue())
    assert clock.now == 140 and len((mock.home / "asked").read_text()) == 2 + 130 // 60


@pytest.mark.parametrize(
    ("rule", "settings", "asked"),
    [
        ("--mem=", {}, ["--mem-per-cpu=512M"]),
        ("--mem", {}, []),
        (None, {"memory_request": "none"}, []),
        (None, {"options": ["--mem-per-cpu=3G"]}, ["--mem-per-cpu=3G"]),
    ],
)
def test_memory_is_asked_for_as_the_site_wants(mock, rule, settings, asked):
    owner = Owner(mock, tasks=copies(1, threads=2), retries=0, **settings)
    if rule:
        mock.set("rule", rule)
    assert owner.tick()
    assert re.findall("#SBATCH (--mem.*)", (mock.home / "last-script").read_text()) == asked


def test_the_users_way_of_asking_for_memory_is_kept_to(mock):
    mock.set("rule", "--mem=")
    with pytest.raises(InputError, match=r"(?s)`memory_request`.*not supported"):
        Owner(mock, memory_request="mem").tick()


def test_jobs_on_another_cluster_are_seen_and_cancelled(mock):
    owner = Owner(mock, options=["--clusters=north"])
    mock.set("hold")
    assert not owner.tick(wait=False) and not owner.tick(wait=False)
    assert owner.states("first") == owner.states("second") == ["queued"]
    owner.cancel()
    assert len(mock.submitted()) == 2 and not mock.queued()


@pytest.mark.parametrize("reason", ["PartitionNodeLimit", "InvalidAccount"])
def test_a_reason_that_may_pass_is_reported_only_when_it_has_lasted(mock, reason):
    owner, note = Owner(mock, tasks=CHAIN[:1]), mock.home / "pumper/run/jobs/first/1/blocked"
    mock.set("hold")
    for now in (reason, "Priority", reason):
        mock.set("reason", now)
        assert not owner.tick(wait=False) and mock.queued()
        note.write_text(str(int(time.time()) - 3700))
    with pytest.raises(PumperError, match=f"can never start as things stand: {reason}"):
        owner.tick(wait=False)
    assert not mock.queued()


@pytest.mark.parametrize("state", ["RESV_DEL_HOLD", "REQUEUE_HOLD", "SPECIAL_EXIT"])
def test_a_job_that_is_held_again_and_again_is_reported(mock, state):
    owner = Owner(mock, tasks=CHAIN[:1], retries=1, poll="1s")
    mock.set("hold")
    mock.set("state", state)
    with pytest.raises(PumperError, match=f"put on hold by the scheduler .{state}.*try 2 of 2"):
        owner.tick()
    assert not mock.queued()


def test_only_the_failed_element_of_an_array_runs_again(mock):
    owner = Owner(mock, f'[ "$3" = out/1 ] && mkdir ~/failed && exit 7; {COPY}', copies(3, in_array=True))
    assert owner.tick()
    assert [job.job_id for job in owner.jobs.values()] == ["1_1", "1_2", "1_3", "2"]
    assert owner.states("copy-1") == ["failed", "done"]


@pytest.mark.parametrize("whose", ["ours", "the site's"])
def test_arrays_keep_within_the_limit_on_jobs(mock, whose):
    owner = Owner(mock, tasks=copies(8, in_array=True), retries=0, **{"max_jobs": 4} if whose == "ours" else {})
    mock.set("hold")
    mock.set("limit", "99" if whose == "ours" else "4")
    while not owner.tick(wait=False):
        assert len(mock.queued()) == 4
        mock.run_queue()
    assert len(mock.submitted()) == 2


@pytest.mark.parametrize("arrived", [0, 2, 4])
def test_a_tick_killed_while_submitting_an_array_runs_each_element_once(mock, arrived):
    owner, submit = Owner(mock, f'echo "$3" >> ~/ran; {COPY}', copies(4, in_array=True)), Remote.submit

    def killed(remote, arrays):
        submit(remote, [array._replace(elements=array.elements[:arrived]) for array in arrays])
        raise KeyboardInterrupt

    mock.set("hold")
    with mocking.patch.object(Remote, "submit", killed), pytest.raises(KeyboardInterrupt):
        owner.tick()
    assert not owner.tick(wait=False) and len(mock.queued()) == 4
    mock.run_queue()
    assert owner.tick() and sorted((mock.home / "ran").read_text().split()) == [f"out/{n}" for n in range(4)]


def test_an_array_is_cancelled_after_its_folder_was_purged(mock):
    owner = Owner(mock, tasks=copies(2, in_array=True))
    mock.set("hold")
    owner.tick(wait=False)
    shutil.rmtree(mock.home / "pumper")
    owner.cancel()
    assert mock.submitted() and not mock.queued()
