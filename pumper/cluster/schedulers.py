"""What differs between SLURM and SGE: their commands, and how to read their queues."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple
from xml.etree import ElementTree


class Listed(NamedTuple):
    """A job in the queue. A `stuck` one can never start."""

    job_id: str
    state: Literal["queued", "running", "stuck"]
    reason: str = ""


@dataclass(frozen=True)
class Scheduler:
    """The commands are bash, and find their values in variables.

    Attributes:
        submit: Submits `$job/job.sh` as `$name`, to follow the ids in `$after`. Prints a line that starts with its id.
        listing: Lists the user's jobs, and fails if the scheduler does not answer.
        parse: Reads that list, by job name. Raises ValueError if it is garbled.
        explain: Says why job `$id` is stuck.
        separator: What stands between the ids in `$after`.
    """

    title: str
    submit: str
    listing: str
    parse: Callable[[str], dict[str, Listed]]
    explain: str
    cancel: str
    separator: str


# The submission may have arrived all the same.
NO_ANSWER = re.compile(r"(?i)timed out|timeout|unable to contact|temporarily|commlib|unable to send|failed receiving")
TOO_MANY_JOBS = re.compile(r"(?i)MaxSubmit|SubmitJobsLimit|jobs are allowed per")

# Limits on one job's own size. Those on a user's or a group's total lift as other jobs end.
_NEVER_STARTS = re.compile(
    r"Partition(Config|NodeLimit|TimeLimit)|BadConstraints|DependencyNeverSatisfied|Invalid(Account|QOS)"
    r"|(Account|QOS)NotAllowed|(QOS|Assoc|Association)?Max\w*Per(Job|Node)\w*|QOSMin\w+|MaxMemPerLimit"
    r"|JobHoldMaxRequeue|launch.failed.requeued.held"
)


def _parse_squeue(text: str) -> dict[str, Listed]:
    jobs = {}
    for job_id, state, reason, name in re.findall(r"(?m)^(\d+)\|(\w+)\|([^|\n]*)\|(.*)$", text):
        if state != "PENDING":
            jobs[name] = Listed(job_id, "running")
        else:
            jobs[name] = Listed(job_id, "stuck" if _NEVER_STARTS.fullmatch(reason) else "queued", reason)
    return jobs


def _parse_qstat(text: str) -> dict[str, Listed]:
    try:
        root = ElementTree.fromstring(text[text.index("<job_info") : text.rindex("</job_info>")] + "</job_info>")
    except ElementTree.ParseError as error:
        raise ValueError(str(error)) from error
    jobs = {}
    for job in root.iter("job_list"):
        job_id, name, state = (job.findtext(tag, "") for tag in ("JB_job_number", "JB_name", "state"))
        if "E" in state:
            jobs[name] = Listed(job_id, "stuck", state)
        else:
            jobs[name] = Listed(job_id, "queued", state) if "q" in state else Listed(job_id, "running")
    return jobs


# SLURM expands % in the log's whole path.
_SBATCH = r"""sbatch --parsable -J "$name" -o "${PWD//%/%%}/$job/log" ${after:+-d "afterany:$after"} "$job/job.sh" """

# SGE would queue a job for ever that no queue can hold, so it is asked first. Its test knows no measured resource,
# such as mem_free, and no queue that is switched off for the day, so those are no grounds for a refusal.
_QSUB = r"""{
    verdict=$(grep -v '^#\$ -l [a-z]*_free=' "$job/job.sh" | qsub -w v 2>&1)
    if [[ $verdict = *"no suitable queues"* && ! $verdict =~ unknown.resource|disabled|temporarily ]]; then
        echo "$verdict"; false
    else
        qsub -terse -N "$name" -S /bin/bash -cwd -j y -o "$job/log" ${after:+-hold_jid "$after"} "$job/job.sh"
    fi
}"""

SCHEDULERS = {
    "slurm": Scheduler(
        title="SLURM",
        submit=_SBATCH,
        # A user's SQUEUE_* defaults could hide jobs, and a job that is not listed is taken for lost.
        listing="""unset "${!SQUEUE_@}"; squeue --all --noheader --user "$(id -un)" --format '%i|%T|%r|%j'""",
        parse=_parse_squeue,
        explain="""squeue -h -j "$id" -o 'It asks partition %P for %C CPUs, %m of memory and a time of %l.'""",
        cancel="scancel",
        separator=":",
    ),
    "sge": Scheduler(
        title="SGE",
        submit=_QSUB,
        listing='qstat -xml -s prs -u "$(id -un)"',
        parse=_parse_qstat,
        explain="""qstat -j "$id" | sed -n '/^error reason/p; /^scheduling info/,$p'""",
        cancel="qdel",
        separator=",",
    ),
}
