import os
import shlex
import subprocess
from pathlib import Path

import pytest

from pumper import __version__
from pumper.cluster import driver

MOCKS = Path(__file__).with_name("mock")


class MockCluster:
    """A folder that plays the remote home, with the programs in mock/ as its ssh and its SLURM."""

    usual_lag = driver.DISK_LAG_SECONDS

    def __init__(self, home):
        self.home = home
        (home / "queue").mkdir(parents=True)
        (home / "submitted").touch()

    def settings(self, **changes):
        setup = [f"export PATH={shlex.quote(str(MOCKS))}:$PATH"]
        return {"scheduler": "slurm", "host": "mock.invalid", "ssh": "system", "setup": setup} | changes

    def engine(self, script, version=__version__):
        """Install a shell script as the remote `pumper`."""
        path = self.home / "engine"
        path.write_text(f'#!/bin/bash\n[ "$1" = --version ] && exec echo pumper {version}\n{script}\n')
        path.chmod(0o755)
        return str(path)

    def set(self, name, text=""):
        (self.home / name).write_text(text)

    def submitted(self):
        return (self.home / "submitted").read_text().split()

    def queued(self):
        return sorted((self.home / "queue").iterdir(), key=lambda path: tuple(map(int, path.name.split("_"))))

    def run_queue(self):
        for job in self.queued():
            subprocess.run(["bash", job], env=os.environ | {"HOME": str(self.home)}, check=True)


@pytest.fixture
def mock(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{MOCKS}:{os.environ['PATH']}")
    monkeypatch.setenv("MOCK_HOME", str(tmp_path / "remote home"))
    monkeypatch.setattr(driver, "SHORTEST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(driver, "DISK_LAG_SECONDS", 0)
    return MockCluster(tmp_path / "remote home")
