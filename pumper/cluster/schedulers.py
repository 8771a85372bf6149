"""What differs between SLURM and SGE: their commands, and how to read their queues."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple
from xml.etree import ElementTree

QueueState = Literal["queued", "running", "held", "blocked", "stuck"]


class Listed(NamedTuple):
    """A job in the queue, and the cluster that has it if that is not the login node's own.

    A `held` one has been put aside by the scheduler, and will not run again by itself. A `blocked` one cannot start
    for a reason that may pass, and a `stuck` one can never start.
    """

    job_id: str
    state: QueueState
    reason: str = ""
    cluster: str = ""


@dataclass(frozen=True)
class Scheduler:
    """The commands are bash. They run in the run's folder, and find their values in variables.

    Attributes:
        submit: Submits `$job/job.sh` as `$name`, to follow the ids in `$after` on `$cluster`. With a `$count` it is an
            array, whose element N logs to `$job/N/log`. Prints a line that starts with its id.
        listing: Lists the user's jobs, and fails if the scheduler does not answer.
        parse: Reads that list, by job name, or `NAME.N` for an array's element. Raises ValueError if it is garbled.
        explain: Says why job `$id` on `$cluster` is stuck.
        cancel: Takes the ids of jobs on `$cluster`.
        separator: What stands between the ids in `$after`.
        element: What stands between an array's id and an element's number.
        index: The variable that tells an element its number.
        overrides: The variables that would override a script's directives.
    """

    title: str
    submit: str
    listing: str
    parse: Callable[[str], dict[str, Listed]]
    explain: str
    cancel: str
    separator: str
    element: str
    index: str
    overrides: Callable[[str], list[str]] = lambda script: []


# The submission may have arrived all the same.
NO_ANSWER = re.compile(r"(?i)timed out|timeout|unable to contact|temporarily|commlib|unable to send|failed receiving")
TOO_MANY_JOBS = re.compile(r"(?i)MaxSubmit|SubmitJobsLimit|jobs are allowed per|Invalid job array|max_aj_tasks")
# A site's own rule against a way of asking. An amount that no node has is refused in other words.
MEMORY_RULE = re.compile(r"(?i)--mem\b|mem-per-cpu|memory.*not (supported|allowed|permitted)|not (request|specify) mem")

# Limits on one job's own size. Those on a user's or a group's total lift as other jobs end.
_NEVER_STARTS = re.compile(
    r"PartitionTimeLimit|BadConstraints|DependencyNeverSatisfied"
    r"|(Account|QOS)NotAllowed|(QOS|Assoc|Association)?Max\w*Per(Job|Node)\w*|QOSMin\w+|MaxMemPerLimit"
    r"|JobHoldMaxRequeue|launch.failed.requeued.held"
)
# The seconds that a reason must last to be believed. SLURM says the first of a job that it has yet to look at closely,
# and the others also while nodes are drained, or its database is being reloaded.
MAY_PASS = {"PartitionConfig": 30, "PartitionNodeLimit": 3600, "InvalidAccount": 3600, "InvalidQOS": 3600}
_HELD = {"RESV_DEL_HOLD", "REQUEUE_HOLD", "SPECIAL_EXIT"}
_WAITING = {"PENDING", "REQUEUED", "REQUEUE_FED"}


def _slurm_state(state: str, reason: str) -> tuple[QueueState, str]:
    if state in _HELD:
        return "held", state
    if state == "PENDING" and re.fullmatch("job.requeued.in.held.state", reason):  # how SLURM 22 shows it
        return "held", "REQUEUE_HOLD"
    if state not in _WAITING:
        return "running", ""
    return "stuck" if _NEVER_STARTS.fullmatch(reason) else "blocked" if reason in MAY_PASS else "queued", reason


def _parse_squeue(text: str) -> dict[str, Listed]:
    jobs: dict[str, Listed] = {}
    cluster = ""
    for line in text.splitlines():
        if line.startswith("cluster="):
            cluster = line.removeprefix("cluster=")
        elif row := re.fullmatch(r"(\d+(?:_(\d+))?)\|(\w+)\|([^|]*)\|(.*)", line):
            job_id, index, state, reason, name = row.groups()
            listed = Listed(job_id, *_slurm_state(state, reason), cluster)
            jobs.setdefault(f"{name}.{index}" if index else name, listed)
    return jobs


def _parse_qstat(text: str) -> dict[str, Listed]:
    try:
        root = ElementTree.fromstring(text[text.index("<job_info") : text.rindex("</job_info>")] + "</job_info>")
    except ElementTree.ParseError as error:
        raise ValueError(str(error)) from error
    jobs = {}
    for job in root.iter("job_list"):
        job_id, name, state, index = (job.findtext(tag, "") for tag in ("JB_job_number", "JB_name", "state", "tasks"))
        if index:
            job_id, name = f"{job_id}.{index}", f"{name}.{index}"
        if "E" in state:
            jobs[name] = Listed(job_id, "stuck", state)
        else:
            jobs[name] = Listed(job_id, "queued", state) if "q" in state else Listed(job_id, "running")
    return jobs


_SHORT_OPTIONS = {"A": "account", "C": "constraint", "G": "gpus", "M": "clusters", "p": "partition", "q": "qos"}
# These would change a job's limits, its kind or where it writes.
_ALWAYS_OURS = (
    *("ARRAY_INX", "ERROR", "INPUT", "JOB_NAME", "OUTPUT", "REQUEUE", "NO_REQUEUE", "SIGNAL", "TIMELIMIT", "WAIT"),
    *("MEM_PER_CPU", "MEM_PER_GPU", "MEM_PER_NODE"),
)


def _sbatch_overrides(script: str) -> list[str]:
    """Other variables stay, since many users name their account or partition in their login files alone."""
    directives = " ".join(re.findall(r"(?m)^#SBATCH(.*)", script))
    options = re.findall(r"\s--([a-z-]+)", directives)
    options += [_SHORT_OPTIONS[letter] for letter in re.findall(r"\s-(\w)", directives) if letter in _SHORT_OPTIONS]
    names = [f"SBATCH_{name.upper().replace('-', '_')}" for name in (*_ALWAYS_OURS, *options)]
    return names + ["SLURM_CLUSTERS"] * ("clusters" in options)


# SLURM expands % in the log's whole path. The file `clusters` gathers every cluster to which a job may have gone.
_SBATCH = r"""{
    sed -nE 's/^#SBATCH(.*\s)?\s*(--clusters?[= ]|-M)\s*([[:alnum:]_,.-]+).*/\3/p' "$job/job.sh" >> clusters
    sbatch --parsable -J "$name" -o "${PWD//%/%%}/$job/${count:+%a/}log" ${count:+--array "1-$count"} \
        ${after:+-d "afterany:$after"} ${cluster:+-M "$cluster"} "$job/job.sh"
}"""

# A user's SQUEUE_* defaults could hide jobs, and a job that is not listed is taken for lost.
_SQUEUE = r"""unset "${!SQUEUE_@}"
    list() { squeue --all --array --noheader --user "$(id -un)" --format '%i|%T|%r|%j' "$@"; }
    list || exit
    for cluster in $(tr , '\n' 2>/dev/null < clusters | sort -u | grep -vx all); do
        echo "cluster=$cluster"; list -M "$cluster" || exit
    done"""

# SGE would queue a job for ever that no queue can hold, so it is asked first. Its test knows no measured resource,
# such as mem_free, and no queue that is switched off for the day, so those are no grounds for a refusal.
_QSUB = r"""{
    verdict=$(grep -v '^#\$ -l [a-z]*_free=' "$job/job.sh" | qsub -w v 2>&1)
    if [[ $verdict = *"no suitable queues"* && ! $verdict =~ unknown.resource|disabled|temporarily ]]; then
        echo "$verdict"; false
    else
        qsub -terse -N "$name" -S /bin/bash -cwd -j y -o "$job/${count:+\$TASK_ID/}log" ${count:+-t "1-$count"} \
            ${after:+-hold_jid "$after"} "$job/job.sh"
    fi
}"""

SCHEDULERS = {
    "slurm": Scheduler(
        title="SLURM",
        submit=_SBATCH,
        listing=_SQUEUE,
        parse=_parse_squeue,
        explain="""squeue ${cluster:+-M "$cluster"} -h -j "$id" """
        "-o 'It asks partition %P for %D nodes, %C CPUs, %m of memory and a time of %l.'",
        cancel='scancel ${cluster:+-M "$cluster"}',
        separator=":",
        element="_",
        index="SLURM_ARRAY_TASK_ID",
        overrides=_sbatch_overrides,
    ),
    "sge": Scheduler(
        title="SGE",
        submit=_QSUB,
        listing='qstat -xml -g d -s prs -u "$(id -un)"',
        parse=_parse_qstat,
        explain="""qstat -j "${id%.*}" | sed -n '/^error reason/p; /^scheduling info/,$p'""",
        cancel="qdel",
        separator=",",
        element=".",
        index="SGE_TASK_ID",
    ),
}
