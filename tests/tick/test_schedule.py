import json
import subprocess
import sys

import pytest

from tests.crontab import CRONTAB, stand_in_crontab
from tests.projects import pumper, ready_project

OTHER_LINES = b'MAILTO = "me"\n\n#5 4 * * * off   \n  */5\t* * * *   echo caf\xe9 \\%s # note\r\n'


@pytest.fixture
def saved(tmp_path, monkeypatch):
    return stand_in_crontab(tmp_path, monkeypatch)


def test_each_project_has_one_entry_and_other_lines_are_untouched(tmp_path, saved):
    saved.write_bytes(OTHER_LINES)
    one, other = (ready_project(tmp_path / name).folder for name in ("turtles", "turtles2"))
    for folder, when in ((one, "daily"), (other, "weekly"), (one, "30 2 * * 6")):
        assert pumper("schedule", "install", folder, "--when", when).status == 0
    first, second = saved.read_bytes().removeprefix(OTHER_LINES).decode().splitlines()
    assert first.startswith("30 2 * * 6 ") and second.startswith("@weekly ")
    assert pumper("schedule", "show", one).out == first + "\n"
    other.rename(tmp_path / "moved")
    assert pumper("schedule", "remove", one).status == pumper("schedule", "remove", other).status == 0
    assert saved.read_bytes() == OTHER_LINES
    assert "not scheduled" in pumper("schedule", "show", one).out


def test_a_path_stays_text_for_cron_and_the_shell(tmp_path, saved, monkeypatch):
    recorder = tmp_path / "my python"
    recorder.write_text(f"#!{sys.executable}\nimport json, sys\nprint(json.dumps(sys.argv[1:]))")
    recorder.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(recorder))
    folder = ready_project(tmp_path / '1 it\'s "50%" $(echo x); `y` \\% \\\\ # z').folder
    assert pumper("schedule", "install", folder, "--cores", 3).status == 0
    line = saved.read_text().split(maxsplit=5)[5]
    assert "%" not in line and "\\\\" not in line
    words = json.loads(subprocess.run(["/bin/sh", "-c", line], env={}, capture_output=True, check=True).stdout)
    assert words == ["-P", "-m", "pumper", "run", str(folder), "--quiet", "--cores", "3"]


@pytest.mark.parametrize(
    ("name", "when", "message"),
    [("a\nb", "daily", "control character"), ("a", "61 * * * *", "not a schedule"), ("a", "* * * * * ls", "not a sch")],
)
def test_what_a_crontab_cannot_hold_is_refused(tmp_path, saved, name, when, message):
    ended = pumper("schedule", "install", ready_project(tmp_path / name).folder, "--when", when)
    assert ended.status == 2 and message in ended.err and not saved.exists()


def test_a_crontab_that_cannot_be_read_is_not_overwritten(tmp_path, saved):
    (tmp_path / "crontab").write_text(CRONTAB.replace("no crontab for me", "Permission denied"))
    ended = pumper("schedule", "install", ready_project(tmp_path / "a").folder)
    assert ended.status == 1 and "Permission denied" in ended.err and not saved.exists()
