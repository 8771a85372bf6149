"""Kills a tick, and checks what the next run makes of it."""

import contextlib
import os
import signal
import subprocess

from tests.projects import command, pumper_process


def kill_tick(project, wait, *, parent_only, options=()):
    """Start a tick, call `wait(process)`, and send SIGKILL. Return whether the tick was still running."""
    process = subprocess.Popen(
        command("run", project.folder, "--quiet", *options), stderr=subprocess.DEVNULL, start_new_session=True
    )
    try:
        wait(process)
    finally:
        running = process.poll() is None
        if running:
            with contextlib.suppress(ProcessLookupError):
                (os.kill if parent_only else os.killpg)(process.pid, signal.SIGKILL)
        process.wait()
    return running


def finished_tasks(project):
    """Return the log of each finished task with its time of change, which a second run of the task would alter."""
    logs = (
        project.logs / done.parents[1].name / f"{done.stem}.log" for done in project.work.glob("[0-9]*/done/*.done")
    )
    return {log: log.stat().st_mtime_ns for log in logs if log.exists() and log.stem != "publish"}


def check_recovery(project, undisturbed, finished, options=()):
    ended = pumper_process("run", project.folder, *options)
    assert ended.status == 0, ended.err
    ended = pumper_process("verify", project.folder)
    assert ended.status == 0 and "next run" not in ended.out, ended
    assert project.published() == undisturbed.published()
    assert (project.latest / "best.tree").read_bytes() == (undisturbed.latest / "best.tree").read_bytes()
    assert {log: log.stat().st_mtime_ns for log in finished} == finished, "a finished task ran again"
