"""A real cron daemon, in a mount namespace in which it sees no crontab but the test's own."""

import os
import subprocess

import pytest

from tests.needs import program
from tests.projects import SMALL_SEARCH, command, ready_project, summary

# The daemon starts jobs on the minute, so most of this test is spent asleep.
SCRIPT = """
set -e
for folder in /var/spool/cron/crontabs /etc/cron.d /run; do mount -t tmpfs none $folder; done
mount --bind /dev/null /etc/crontab
echo 'MAILTO=""' | crontab -
"$@"
"$CRON" -f &
trap "kill $!" EXIT
for _ in $(seq 400); do grep -qsE '"(published|failed)"' logs/status.json && exit; sleep 0.5; done
exit 1
"""


def test_cron_runs_an_installed_entry(tmp_path):
    cron, unshare = program("cron"), program("unshare")
    if os.geteuid() or subprocess.run([unshare, "--mount", "true"], capture_output=True).returncode:
        pytest.skip("a private cron daemon needs root and a mount namespace")
    project = ready_project(tmp_path / "my turtles 100%", search=SMALL_SEARCH | {"initial_starts": 1})
    install = command("schedule", "install", project.folder, "--when", "* * * * *")
    words = [unshare, "--mount", "/bin/sh", "-c", SCRIPT, "sh", *install]
    subprocess.run(words, cwd=project.folder, env=os.environ | {"CRON": cron}, check=True)
    assert summary(project)["num_taxa"] == 8
