"""A stand-in for the `crontab` program, which leaves the real table alone."""

import os

CRONTAB = """#!/bin/sh
if [ "$1" = - ]; then cat > "$0.saved"; elif [ -e "$0.saved" ]; then cat "$0.saved"
else echo "no crontab for me" >&2; exit 1; fi
"""


def stand_in_crontab(folder, monkeypatch):
    """Put it first on the PATH, and return the file in which it keeps the table."""
    (folder / "crontab").write_text(CRONTAB)
    (folder / "crontab").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return folder / "crontab.saved"
