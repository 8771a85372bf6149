import json
import signal
import subprocess
import time

import pytest

from pumper.data.alignment import row_hashes
from pumper.data.alignment_io import write_phylip
from pumper.data.newick import read_tree
from pumper.data.partitions import write_partitions
from tests.engine.cases import gappy
from tests.projects import command, pumper


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, alignment, partitions = gappy(20, seed=1, missing=0.2)
    write_phylip(alignment, tmp_path / "a.phy")
    write_phylip(alignment.take(alignment.names[2:]), tmp_path / "old.phy")
    write_partitions(partitions, tmp_path / "a.part")
    return alignment


def succeed(tmp_path, words):
    status, _, err = pumper(*words.split(), "--partitions", "a.part")
    assert status == 0, err
    return json.loads((tmp_path / f"{words.split()[3]}.json").read_text())


def test_the_commands_chain(data, tmp_path):
    succeed(tmp_path, "search old.phy --out old --effort fast --seed 3")
    start = succeed(tmp_path, "parsimony a.phy --out sub/start --start old.tree")
    best = succeed(
        tmp_path, "search a.phy --out best --start sub/start.tree --previous old.json --threads 2 --memory 50M"
    )
    scored = succeed(tmp_path, "evaluate a.phy --out scored --tree best.tree --support")
    (tmp_path / "both.trees").write_text(
        (tmp_path / "sub/start.tree").read_text() + (tmp_path / "best.tree").read_text()
    )
    compared = succeed(tmp_path, "compare a.phy --out compared --trees both.trees")
    assert start["parsimony_score"] > 0
    assert start["taxa"] == best["taxa"] == row_hashes(data)
    assert (best["search"], best["seed"], len(best["partitions"])) == ("update", 1, 3)
    assert scored["log_likelihood"] == pytest.approx(best["log_likelihood"], abs=0.3)
    assert sum(0 <= int(label) <= 100 for label in read_tree(tmp_path / "scored.tree").labels if label) == 17
    assert compared["trees"][1]["log_likelihood"] == pytest.approx(best["log_likelihood"], abs=0.3)
    assert len((tmp_path / "compared.tsv").read_text().splitlines()) == 3
    assert not (tmp_path / "compared.tree").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model GTX", "Unknown model 'GTX'"),
        ("--memory lots", "not an amount of memory"),
        ("--memory 1K", "The least that will do"),
        ("--start absent.tree", "absent.tree"),
        ("--previous a.part", "not the result of a search"),
        ("--previous odd.json", "damaged"),
        ("--backbone 0", "backbone"),
        ("--spill a.phy/below", "Cannot spill"),
        ("--out a.phy/below", "not a writable folder"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(data, tmp_path, options, message):
    (tmp_path / "odd.json").write_text('{"taxa": {}, "partitions": [{"name": "all", "model": "GTR", "alpha": "x"}]}')
    status, _, err = pumper("search", "a.phy", "--out", "result", *options.split())
    assert (status, list(tmp_path.glob("result*"))) == (2, [])
    assert message in err


def test_a_signal_saves_the_search_and_the_next_run_finishes_it(tmp_path):
    write_phylip(gappy(150, seed=2, widths=(400,), missing=0)[1], tmp_path / "a.phy")
    state, shared = tmp_path / "state", ["search", tmp_path / "a.phy", "--effort", "thorough"]
    arguments = [*shared, "--out", tmp_path / "resumed", "--checkpoint", state, "--checkpoint-every", 0]
    with subprocess.Popen(command(*arguments), stderr=subprocess.PIPE, text=True) as process:
        while not state.exists() and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(signal.SIGUSR1)
        assert "Run it again" in process.communicate()[1]
    assert process.returncode == 1
    assert pumper(*arguments[:-2]).status == pumper(*shared, "--out", tmp_path / "whole").status == 0
    assert (tmp_path / "resumed.tree").read_bytes() == (tmp_path / "whole.tree").read_bytes()
    assert not state.exists()
