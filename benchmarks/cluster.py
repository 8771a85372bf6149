"""Long scenarios on the real SLURM and SGE of ../shared/cluster/test-cluster, which must be up.

    python -m benchmarks.cluster [setup] [iguanas] [wall-time] [ranks] [forgotten] [sshd] [kills] [--scheduler S]

Each compares best.tree with that of an undisturbed local tick, byte for byte. `setup` must have run since the code last
changed. `sshd` restarts the test cluster's sshd, which needs root.
"""

import argparse
import contextlib
import random
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.kills import after_seconds
from pumper.store.layout import Project
from tests.cluster import real
from tests.needs import shared
from tests.projects import command, configure, pumper_process, ready_project
from tests.workflow.kills import check_recovery, kill_tick


def timed_tick(project, *options, **keywords):
    started = time.perf_counter()
    ended = pumper_process("run", project.folder, *options, **keywords)
    assert ended.status == 0, ended.err
    return time.perf_counter() - started


def new_project(folder, **settings):
    folder.mkdir()
    configure(folder, **settings)
    return Project.find(folder)


def small_reference(folder):
    """Return a tiny simulated project after a local tick."""
    project = ready_project(folder / "local")
    timed_tick(project)
    return project


def setup(folder, arguments):
    print(real.set_up(folder), end="")


def iguanas(folder, arguments):
    corpus = shared("data/genbank/iguaninae")
    config = {
        "clade": "Iguaninae",
        "genes": {gene: {"exemplars": str(corpus / "baits" / f"{gene}.fasta")} for gene in ("ND4", "cytb")},
        "source": {"records": [str(corpus / "records.gb.gz")], "taxonomy": str(corpus / "taxonomy")},
    }
    timed_tick(new_project(folder / "warm-up", **config, search={"initial_starts": 1}))  # compiles the aligner
    local = new_project(folder / "local", **config)
    print(f"local: {(baseline := timed_tick(local)):.1f} s")
    for scheduler in arguments.schedulers:
        for way, jump in {"direct": None, "ProxyJump": real.jump_host()}.items():
            cluster = real.settings(scheduler, proxy_jump=jump)
            project = new_project(folder / f"{scheduler}-{way}", **config, cluster=cluster)
            seconds = timed_tick(project)
            assert real.best_tree(project) == real.best_tree(local)
            real.check_each_ran_once(scheduler, project)
            print(f"{scheduler}, {way}: the same tree in {seconds:.1f} s ({seconds - baseline:+.1f} s)", flush=True)
    project = new_project(folder / "no-host", **config, cluster={"scheduler": "slurm", "workdir": str(folder / "work")})
    seconds = timed_tick(project, env=real.slurm_environment())
    assert real.best_tree(project) == real.best_tree(local)
    print(f"slurm, no host: the same tree in {seconds:.1f} s ({seconds - baseline:+.1f} s)", flush=True)
    log = real.run_with_executor(project := new_project(folder / "executor", **config))
    assert real.best_tree(project) == real.best_tree(local)
    print(f"Snakemake's SLURM executor: the same tree from {log.count('submitted with SLURM jobid')} jobs")


def wall_time(folder, arguments):
    search = {"initial_starts": 1, "effort": "thorough"}
    config = {"alignment": str(shared(f"data/alignments/{arguments.alignment}")), "search": search}
    projects = {"local": new_project(folder / "local", **config)}
    for scheduler in arguments.schedulers:
        # SLURM's shortest limit is a minute, so its warning is brought forward.
        limit = {"wall_time": "1m", "options": "--signal=B:USR1@60"} if scheduler == "slurm" else {"wall_time": "20s"}
        projects[scheduler] = new_project(folder / scheduler, **config, cluster=real.settings(scheduler, **limit))
    for process in [subprocess.Popen(command("run", project.folder, "--quiet")) for project in projects.values()]:
        assert process.wait() == 0
    for scheduler in arguments.schedulers:
        states = [row["state"] for row in real.job_rows(projects[scheduler]) if row["task"] == "search-01"]
        assert "stopped" in states, "the search beat the limit; choose a larger --alignment"
        assert real.best_tree(projects[scheduler]) == real.best_tree(projects["local"])
        print(f"{scheduler}: the same tree from jobs that ended as {', '.join(states)}")


def ranks(folder, arguments):
    """A search on two ranks gets SLURM's warning as soon as it has saved itself, and three carry on."""
    config = {"alignment": str(shared("data/alignments/128.phy")), "search": {"initial_starts": 1, "effort": "fast"}}
    cluster, work = {"scheduler": "slurm", "workdir": str(folder / "work"), **real.two_ranks("slurm")}, folder / "work"
    saving = """sh -c 'exec mpiexec "$@" --checkpoint-every 0' -"""
    project = new_project(folder / "ranks", **config, cluster=cluster | {"mpiexec": saving})
    timed_tick(project, "--no-wait", env=real.slurm_environment())
    real.until(lambda: any(work.glob("*/tasks/search-01.checkpoint")), 600, pause=0.05)
    real.slurm("scancel", "--batch", "--signal=USR1", real.queued_jobs(project)["search-01"]["job_id"])
    configure(project.folder, cluster=cluster | {"nodes": 3})
    timed_tick(project, env=real.slurm_environment())
    timed_tick(local := new_project(folder / "local", **config))
    assert [row["state"] for row in real.job_rows(project) if row["task"] == "search-01"] == ["stopped", "done"]
    assert "with the search saved" in (project.logs / "000/search-01.log").read_text()
    assert real.best_tree(project) == real.best_tree(local)
    print("slurm: the same tree from two ranks and then three")


def forgotten(folder, arguments):
    local = small_reference(folder)
    for scheduler in arguments.schedulers:
        project = ready_project(folder / scheduler, cluster=real.settings(scheduler))
        timed_tick(project, "--no-wait")
        ask = "scontrol show job" if scheduler == "slurm" else "qstat -j"
        known = "; ".join(f"{ask} {job['job_id']} 2>/dev/null" for job in real.queued_jobs(project).values())
        real.until(lambda known=known: "pumper-" not in real.remote(f"{known}; sleep 3"), 600)
        check_recovery(project, local, {})
        real.check_each_ran_once(scheduler, project)
        print(f"{scheduler}: the same tree from jobs that the scheduler had forgotten", flush=True)


def sshd(folder, arguments):
    local = small_reference(folder)
    for scheduler in arguments.schedulers:
        project = ready_project(folder / scheduler, cluster=real.settings(scheduler))
        process = subprocess.Popen(command("run", project.folder, "--quiet"))
        real.until(lambda project=project: real.queued_jobs(project))
        listener = psutil.Process(int((real.STATE / "run/sshd.pid").read_text().split()[0]))
        for member in [listener, *listener.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                if member.name() == "sshd":
                    member.terminate()
        time.sleep(3)
        subprocess.run([shared("cluster/test-cluster"), "up"], check=True)
        assert process.wait() == 0 and "Trying again" in (project.logs / "cluster.log").read_text()
        assert real.best_tree(project) == real.best_tree(local)
        real.check_each_ran_once(scheduler, project)
        print(f"{scheduler}: the same tree across a restart of sshd", flush=True)


def kills(folder, arguments):
    """Every third kill hits the parent alone. Every other one is timed from the first submission, the riskiest part."""
    local, moments, count = small_reference(folder), random.Random(arguments.seed), 0
    seconds = timed_tick(ready_project(folder / "timed", cluster=real.settings(arguments.schedulers[0])))
    while count < arguments.kills:
        scheduler, parent_only = arguments.schedulers[count // 2 % len(arguments.schedulers)], count % 3 == 2
        project = ready_project(Path(tempfile.mkdtemp(dir=folder)), cluster=real.settings(scheduler))
        delay = moments.uniform(0, 0.3 if count % 2 else seconds)
        wait = real.after_first_submission(project, delay) if count % 2 else after_seconds(delay)
        if kill_tick(project, wait, parent_only=parent_only):
            check_recovery(project, local, {})
            real.check_each_ran_once(scheduler, project)
            when = f"{delay:.2f} s after {'the first submission' if count % 2 else 'the start'}"
            count += 1
            print(f"{count:>3} {scheduler}: killed {'the parent' if parent_only else 'all'} {when}", flush=True)
    print(f"All {count} ticks recovered, and no job was submitted twice.")


def main():
    scenarios = {s.__name__.replace("_", "-"): s for s in (setup, iguanas, wall_time, ranks, forgotten, sshd, kills)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(scenarios))
    parser.add_argument("--scheduler", dest="schedulers", nargs=1, choices=real.SCHEDULERS, default=real.SCHEDULERS)
    parser.add_argument("--alignment", default="1288.phy", help="for wall-time; its search must take over 30 seconds")
    parser.add_argument("--kills", type=int, default=25)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    assert pumper_process("compile").status == 0
    for name in arguments.scenarios:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            scenarios[name](Path(folder), arguments)


if __name__ == "__main__":
    main()
