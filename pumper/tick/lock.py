"""Lets one tick at a time work in a project.

Two OS locks, which vanish with their holders, so that there is nothing to unlock after a crash. The process that
leads a tick holds `leader.lock` alone. Every process of the tick holds `members.lock` shared, so a later leader can
wait for those that outlived a killed one.
"""

import errno
import fcntl
import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pumper.errors import PumperError, PumperWarning
from pumper.store.layout import Project

# `is_busy` holds the leader's lock for an instant, which must not turn a tick away.
ATTEMPTS = 5
PAUSE_SECONDS = 0.02


class BusyError(PumperError):
    """Another tick is running in the project."""


@contextmanager
def lead(project: Project, *, alone: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold the project. `alone` is called at a moment when no other process can be a member.

    Raises:
        BusyError: If another leader is alive.
    """
    project.work.mkdir(exist_ok=True)
    with _opened(project.work / "leader.lock") as leader, _opened(project.work / "members.lock") as members:
        for _ in range(ATTEMPTS):
            if _lock(leader, fcntl.LOCK_EX | fcntl.LOCK_NB):
                break
            time.sleep(PAUSE_SECONDS)
        else:
            raise BusyError(f"Another tick is running in {project.folder}. Try again when it has ended.")
        if not _lock(members, fcntl.LOCK_EX | fcntl.LOCK_NB):
            warnings.warn("Waiting for the processes of a killed tick to end.", PumperWarning, stacklevel=3)
            _lock(members, fcntl.LOCK_EX)
        alone()
        _lock(members, fcntl.LOCK_SH)
        yield


@contextmanager
def join(project: Project) -> Iterator[None]:
    """Keep the next tick from starting."""
    with _opened(project.work / "members.lock") as members:
        _lock(members, fcntl.LOCK_SH)
        yield


def is_busy(project: Project) -> bool:
    """Tell whether a tick's leader is alive, without writing to the project."""
    try:
        with (project.work / "leader.lock").open("rb") as leader:
            return not _lock(leader.fileno(), fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    # NFS grants shared locks only to readers and exclusive ones only to writers.
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _lock(descriptor: int, operation: int) -> bool:
    try:
        fcntl.flock(descriptor, operation)
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        raise PumperError(
            "The project's file system does not support locks. Move the project, or mount it with locking on."
        ) from error
    return True
