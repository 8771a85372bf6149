import subprocess
import sys
import threading

import pytest

from pumper.errors import PumperWarning
from pumper.store.layout import Project
from pumper.tick.lock import BusyError, is_busy, join, lead

HOLD = """
import pathlib, sys
from pumper.store import layout
from pumper.tick import lock
with lock.lead(layout.Project(pathlib.Path(sys.argv[1]))):
    print("held", flush=True)
    sys.stdin.read()
"""


def test_a_second_leader_is_turned_away_until_the_first_is_killed(tmp_path):
    project = Project(tmp_path)
    assert not is_busy(project)
    with subprocess.Popen(
        [sys.executable, "-c", HOLD, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as first:
        first.stdout.readline()
        assert is_busy(project)
        with pytest.raises(BusyError), lead(project):
            pass
        first.kill()
    with lead(project):
        assert is_busy(project)
    assert not is_busy(project)


def test_a_leader_waits_for_the_members_of_an_earlier_tick(tmp_path):
    project, alone = Project(tmp_path), threading.Event()
    project.work.mkdir()

    def take_over():
        with lead(project, alone=alone.set):
            pass

    with pytest.warns(PumperWarning, match="Waiting"), join(project):
        successor = threading.Thread(target=take_over)
        successor.start()
        assert not alone.wait(0.3)
    assert alone.wait(30)
    successor.join()
