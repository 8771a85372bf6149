"""What some tests need from outside the checkout. Without it they skip, or fail under PUMPER_NO_SKIPS."""

import os
import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def missing(reason):
    if os.environ.get("PUMPER_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    """Return a path under ../shared, such as shared("data/alignments/59.phy")."""
    path = SHARED / relative
    if not path.exists():
        missing(f"../shared/{relative} is absent")
    return path


def program(name):
    """Return the path of an outside program, such as program("iqtree2")."""
    return shutil.which(name) or missing(f"{name} is not installed")
