"""The real SLURM and SGE of ../shared/cluster/test-cluster, which `.ci/run` starts."""

import functools
import os
import re
import sqlite3
import subprocess
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from pumper.cluster.shell import Shell
from pumper.config.cluster import ClusterSettings
from pumper.tick.status import project_status
from tests.needs import missing, shared
from tests.projects import configure, pumper_process

STATE = Path(os.environ.get("TEST_CLUSTER_DIR", "/var/tmp/test-cluster"))
SCHEDULERS = ("slurm", "sge")
# Installing and compiling take a minute, so all tests share one copy of the product.
PRODUCT = "pumper-tests/bin/pumper"


@functools.cache
def login():
    """Return the settings that reach the test cluster, or skip."""
    ended = subprocess.run([shared("cluster/test-cluster"), "env"], capture_output=True, text=True)
    found = {name.lower(): value for name, value in re.findall(r"TEST_CLUSTER_(\w+)=(.*)", ended.stdout)}
    if not found or not os.access(found["key_file"], os.R_OK):
        missing("real schedulers are not running; start them with `sudo ../shared/cluster/test-cluster up`")
    # The developer's own ssh config must not send the tests elsewhere.
    return found | {"ssh_config": str(Path(__file__).with_name("ssh_config"))}


def settings(scheduler="slurm", **changes):
    workdir = f"pumper-tests/work-{os.urandom(4).hex()}"
    return login() | {"scheduler": scheduler, "workdir": workdir, "pumper": PRODUCT} | changes


def jump_host():
    """The test cluster's sshd can be its own jump host."""
    return "{user}@{host}:{port}".format(**login())


def set_up(folder):
    folder.mkdir(exist_ok=True)
    (folder / "matrix.phy").touch()
    configure(folder, alignment="matrix.phy", cluster=settings())
    ended = pumper_process("cluster", "setup", folder)
    assert ended.status == 0, ended.err
    return ended.out


def remote(script):
    with Shell(ClusterSettings(**settings())) as shell:
        return shell.require("run the test's command", script).text


def cancel(scheduler, job_id):
    remote(f"{'scancel' if scheduler == 'slurm' else 'qdel'} {int(job_id)}")


def queued_jobs(project):
    return {job["name"]: job for job in project_status(project)["jobs"] if "job_id" in job}


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.3)
    return result


def after_first_submission(project, delay):
    """Return a `wait` for `kill_tick`, which counts from when the first jobs are recorded and about to be sent."""

    def wait(process):
        while not (project.work / "000/cluster-jobs.json").exists() and process.poll() is None:
            time.sleep(0.01)
        time.sleep(delay)

    return wait


def best_tree(project):
    return (project.latest / "best.tree").read_bytes()


def job_rows(project):
    with closing(sqlite3.connect(project.database)) as database:
        database.row_factory = sqlite3.Row
        return [dict(row) for row in database.execute("SELECT * FROM cluster_jobs ORDER BY run, task, attempt")]


def accounted(scheduler, project):
    """Count each task's jobs in the scheduler's own accounts, which owe nothing to our records but the names."""
    stems = {row["name"].rpartition("-")[0]: row["task"] for row in job_rows(project)}
    listing = "squeue -h -o %j" if scheduler == "slurm" else "qstat -xml"
    until(lambda: not set(re.findall(r"pumper-[\w-]+(?=-\d)", remote(listing))) & stems.keys())
    accounts = STATE / ("slurm/jobcomp.txt" if scheduler == "slurm" else "sge/default/common/accounting")
    names = re.findall(r"(?:Name=|:)(pumper-[\w-]+)-\d+[ :]", accounts.read_text())
    return Counter(stems[name] for name in names if name in stems)


def check_each_ran_once(scheduler, project):
    counts = accounted(scheduler, project)
    assert counts == Counter({row["task"] for row in job_rows(project)}) and counts, counts
