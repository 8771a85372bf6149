import os
import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("case", "allowed", "forbidden", "message"),
    [
        ("struct", ["-4", "5"], "6", r"write: 1 element\(s\) at index 10 of an array of 10\."),
        ("struct", [], "-5", r"write: 1 element\(s\) at index -1 of an array of 10\."),
        ("vector", ["0", "12"], "13", r"as_a_vector: 8 element\(s\) at index 13 of an array of 20\."),
        ("array", ["9"], "10", "in_an_array or a function it calls"),
        ("engine", [], "99999", r"pumper\.engine\.\w+\.\w+: 1 element\(s\) at index 99999 of an array of \d+\."),
    ],
)
def test_the_first_access_outside_an_array_is_caught(case, allowed, forbidden, message):
    ended = subprocess.run(
        [sys.executable, "-m", "tests.kernels.faulty", case, *allowed, forbidden],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PUMPER_CHECK_BOUNDS": "1"},
        capture_output=True,
        text=True,
    )
    assert ended.returncode != 0
    assert ended.stdout.split() == allowed
    assert re.search(f"Out of bounds in .*{message}", ended.stderr), ended.stderr
