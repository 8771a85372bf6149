"""Drives tasks to their end: submits, watches, resubmits and collects.

All that it knows of a job it reads from the cluster, and it records a job before it submits it. So it can be killed at
any point, and another driver takes up the same jobs.
"""

import functools
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from pumper.cluster import transfer
from pumper.cluster.install import find_site
from pumper.cluster.jobs import Job, State, checksum_file
from pumper.cluster.remote import Remote, Sighting, Submission
from pumper.cluster.schedulers import NO_ANSWER, TOO_MANY_JOBS, Listed
from pumper.cluster.scripts import Scripts
from pumper.cluster.shell import excerpt
from pumper.cluster.tasks import Task
from pumper.config.cluster import seconds
from pumper.errors import InputError, PumperError

SHORTEST_PAUSE_SECONDS = 0.5
# The pause between looks grows with the time spent so far, and so adds this share to it at most.
PAUSE_SHARE = 0.05
# How long a job may be missing before it is lost: a shared disk may lag, and a busy scheduler be slow to accept it.
DISK_LAG_SECONDS = 10
SUBMISSION_SECONDS = 60


class Owner(Protocol):
    """Whose tasks they are. `folder` holds their files on this side."""

    @property
    def folder(self) -> Path: ...

    def memory(self) -> int:
        """The bytes that a job needs."""

    def record(self, jobs: Sequence[Job]) -> None:
        """Keep new or changed jobs, for good."""

    def finish(self, task: Task) -> None:
        """Note that a task's outputs have arrived whole."""

    def keep_log(self, job: Job, log: str) -> None: ...


class Driver:
    """`tasks` are the unfinished ones, each after those that it needs. `jobs` are the run's jobs so far."""

    def __init__(self, remote: Remote, owner: Owner, tasks: Iterable[Task], jobs: Iterable[Job]) -> None:
        self._remote, self._owner, self._settings = remote, owner, remote.shell.settings
        self.left = {task.name: task for task in tasks}
        self.jobs = {(job.task, job.attempt): job for job in sorted(jobs, key=lambda job: job.attempt)}
        self._room = self._settings.max_jobs
        self._sent: set[str] = set()
        self._missing_since: dict[str, float] = {}

    def drive(self, *, wait: bool = True, watch: Callable[[], None] = lambda: None) -> bool:
        """Return whether all tasks are done. Without `wait`, return once there is nothing to do but wait."""
        began = time.monotonic()
        self._review()
        while self.left:
            before = dict(self.jobs)
            if self._submit():
                self._review()
            watch()
            if not wait and self.jobs == before and not self._missing_since:
                break
            if self.left and (wait or self.jobs == before):
                pause = max(SHORTEST_PAUSE_SECONDS, PAUSE_SHARE * (time.monotonic() - began))
                time.sleep(min(pause, seconds(self._settings.poll)))
                self._review()
        return not self.left

    def open_jobs(self) -> list[Job]:
        return [job for job in self.jobs.values() if job.is_open]

    def _update(self, jobs: Iterable[Job]) -> None:
        if changed := [job for job in jobs if self.jobs.get((job.task, job.attempt)) != job]:
            self._owner.record(changed)
            self.jobs.update({(job.task, job.attempt): job for job in changed})

    @functools.cached_property
    def _scripts(self) -> Scripts:
        self._remote.queue()  # a missing scheduler is best explained before a job is refused for it
        return Scripts(self._settings, find_site(self._remote), self._owner.memory())

    def _submit(self) -> bool:
        """A task is queued behind those that it needs, so that a tick which does not wait loses no time."""
        latest = {job.task: job for job in self.jobs.values()}
        placed = {job.task: job for job in self.open_jobs() if job.state != State.INTENDED}
        submissions = []
        for name, task in self.left.items():
            awaited = [parent for parent in task.after if parent in self.left]
            if name in placed or len(placed) >= self._room or not placed.keys() >= set(awaited):
                continue
            job = latest.get(name)
            placed[name] = job = job if job and job.is_open else Job.following(job, task, self._remote.folder)
            submissions.append(Submission(job, self._scripts.render(job, task, awaited), [placed[t] for t in awaited]))
        if submissions:
            coming = {output for task in self.left.values() for output in task.outputs}
            inputs = {name for job, *_ in submissions for name in self.left[job.task].inputs} - coming
            transfer.send(self._remote.shell, self._owner.folder, self._remote.folder, sorted(inputs - self._sent))
            self._sent |= inputs
            self._update(job for job, *_ in submissions)
            self._remote.submit(submissions)
        return bool(submissions)

    def _review(self) -> None:
        jobs = self.open_jobs()
        sightings = list(zip(jobs, self._remote.look(jobs) if jobs else [], strict=True))
        missing = {job.name for job, seen in sightings if not (seen.listed or seen.status) and _was_sent(job, seen)}
        self._missing_since = {name: self._missing_since.get(name, time.monotonic()) for name in missing}
        self._update(_as_seen(job, seen) for job, seen in sightings)
        # Results come first, so that a failure which ends the tick leaves none of them behind.
        for job, seen in sorted(sightings, key=lambda pair: pair[1].status != "0"):
            job = self.jobs[job.task, job.attempt]
            if job.task not in self.left:
                self._update([replace(job, state=State.DONE)] if seen.status == "0" else [])
            elif seen.status == "0":
                self._collect(job)
            elif seen.listed:
                self._check_waiting(job, seen.listed)
            elif seen.status or self._is_lost(job):
                self._settle(job, seen.status)

    def _is_lost(self, job: Job) -> bool:
        grace = DISK_LAG_SECONDS if job.job_id else SUBMISSION_SECONDS
        return job.name in self._missing_since and time.monotonic() - self._missing_since[job.name] >= grace

    def _collect(self, job: Job) -> None:
        remote, outputs = self._remote, self.left[job.task].outputs
        log = remote.remains(job, None).log
        self._owner.keep_log(job, log)
        if not transfer.fetch(remote.shell, remote.folder, self._owner.folder, outputs, checksum_file(job.task)):
            self._fail(job, "left results that are missing or do not match their checksums", log)
            return
        self._owner.finish(self.left.pop(job.task))
        self._update([replace(job, state=State.DONE, detail="")])

    def _settle(self, job: Job, status: str) -> None:
        """Decide what becomes of a job that has left the queue without a result."""
        checkpoint, log = self._remote.remains(job, self.left[job.task].checkpoint)
        if status == "refused":
            self._settle_refusal(job, log)
            return
        self._owner.keep_log(job, log)
        advanced, job = checkpoint not in ("", job.checkpoint), replace(job, checkpoint=checkpoint)
        if status == "postponed":
            self._update([replace(job, state=State.POSTPONED, detail="")])
        elif status == str(InputError.exit_status):
            self._give_up([job])
            raise InputError(f"{self._title(job)} refused its input. The end of its log:\n{excerpt(log)}")
        elif status.isdecimal() and not (advanced and int(status) > 128):
            killed = " (killed, perhaps for want of memory: raise `cluster.memory`)" if status == "137" else ""
            self._fail(job, f"ended with status {status}{killed}", log)
        elif advanced:
            self._update([replace(job, state=State.STOPPED, detail="to be resumed from its checkpoint")])
        else:
            cause = "was stopped before it had saved any progress" if status else "vanished without an exit status"
            self._fail(job, f"{cause}: it was cancelled, its node failed, or `wall_time` or `memory` is too low", log)

    def _settle_refusal(self, job: Job, said: str) -> None:
        ours = sum(other.is_open and other.job_id is not None for other in self.jobs.values())
        if TOO_MANY_JOBS.search(said) and ours:
            self._room = ours
            self._update([replace(job, state=State.POSTPONED, detail="the site's limit on queued jobs was reached")])
        elif TOO_MANY_JOBS.search(said) or NO_ANSWER.search(said):
            self._fail(job, "could not be submitted", said)
        else:
            self._give_up([replace(job, detail="refused")])
            raise InputError(
                f"{self._remote.scheduler.title} on {self._settings.host} refused the job for {job.task}. "
                f"{self._advice()}\n{excerpt(said)}"
            )

    def _fail(self, job: Job, cause: str, log: str) -> None:
        self._sent.clear()  # the cause may be that inputs were purged
        self._update([replace(job, state=State.FAILED, detail=cause)])
        history = [other for other in self.jobs.values() if other.task == job.task]
        # Progress wipes the slate, or a search of weeks would end at its third broken node.
        since = max((other.attempt for other in history if other.state == State.STOPPED), default=0)
        failures = sum(other.state == State.FAILED and other.attempt > since for other in history)
        if failures > self._settings.retries:
            self._give_up([])
            raise PumperError(
                f"{self._title(job)} {cause}. That was try {failures} of {failures}; the next run tries again. "
                f"The end of its log:\n{excerpt(log)}"
            )

    def _check_waiting(self, job: Job, listed: Listed) -> None:
        is_free = not any(task in self.left for task in self.left[job.task].after)
        overdue = listed.state == "queued" and is_free and job.age > seconds(self._settings.max_wait)
        if listed.state != "stuck" and not overdue:
            return
        explanation = self._remote.explain(listed)
        # The others ask for the same, and would be reported one by one even after the settings were corrected.
        queued = [other for other in self.open_jobs() if other.state == State.QUEUED]
        self._remote.cancel(queued)
        self._update(replace(other, state=State.WITHDRAWN) for other in queued)
        fault = f"has not started in {self._settings.max_wait} (`max_wait`)" if overdue else "can never start"
        raise PumperError(
            f"{self._title(job)} {fault}: {listed.reason}. The queued jobs are cancelled. {self._advice()}\n"
            + excerpt(explanation)
        )

    def _give_up(self, jobs: list[Job]) -> None:
        """The tick is about to end with a report, after which every task has all its tries again."""
        failed = [job for job in self.jobs.values() if job.state == State.FAILED]
        self._update(replace(job, state=State.REPORTED) for job in [*failed, *jobs])

    def _title(self, job: Job) -> str:
        number = f" {job.job_id}" if job.job_id else ""
        return f"{self._remote.scheduler.title} job{number} ({job.task}) on {self._settings.host}"

    def _advice(self) -> str:
        queue = f"`queue` ({self._settings.queue})" if self._settings.queue else "`queue`"
        return f"Check {queue}, `account`, `wall_time`, `threads`, `memory` and `options` under `cluster`."


def _was_sent(job: Job, seen: Sighting) -> bool:
    return seen.claimed or job.state != State.INTENDED


def _as_seen(job: Job, seen: Sighting) -> Job:
    if seen.listed:
        state = State.RUNNING if seen.listed.state == "running" else State.QUEUED
        return replace(job, state=state, job_id=seen.listed.job_id, detail=seen.listed.reason)
    state = State.QUEUED if seen.claimed and job.state == State.INTENDED else State(job.state)
    return replace(job, state=state, job_id=seen.job_id or job.job_id)
