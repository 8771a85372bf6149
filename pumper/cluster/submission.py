"""The script that claims jobs and submits them, singly or as arrays.

The claim and the submission happen together on the cluster, so they end together even if the tick is killed between.
An array's element is a job like any other, with its own folder. The array's folder links each number to one of those.
"""

from collections.abc import Sequence
from shlex import join
from typing import NamedTuple

from pumper.cluster.jobs import Job
from pumper.cluster.schedulers import Scheduler

_FUNCTIONS = r"""
claim() {{
    mkdir -p "${{1%/*}}" || exit
    mkdir "$1" || {{ [ -d "$1" ] && return 1; exit 1; }}
    printf %s "$2" > "$1/job.sh" || {{ rm -rf "$1"; exit 1; }}
}}
send() {{
    (unset $overrides; {submit}) > "$job/reply" 2>&1 || return
    id=$(sed -nE 's/^([0-9]+)([;.].*)?$/\1/p' "$job/reply")
    sed -nE 's/^[0-9]+;//p' "$job/reply" | tee "$job/cluster" >> clusters
}}
submit() {{
    job=$1 name=$2 script=$3 overrides=$4 after= cluster= count=
    shift 4
    for parent; do
        [ -s "$parent/id" ] || return 0
        after=${{after:+$after{separator}}}$(cat "$parent/id") cluster=$(cat "$parent/cluster")
    done
    claim "$job" "$script" || return 0
    send || {{ echo refused > "$job/status"; exit 0; }}
    [ -z "$id" ] || echo "$id" > "$job/id"
}}
submit_array() {{
    job=$1 name=$2 script=$3 overrides=$4 after= cluster= count=0
    shift 4
    claim "$job" "$script" || return 0
    while (($#)); do
        if claim "$1" "$2"; then
            echo "$name.$((++count))" > "$1/element" && ln -s "../../$1" "$job/$count" || exit
        fi
        shift 2
    done
    ((count)) || return 0
    if ! send; then
        for ((n = 1; n <= count; n++)); do cp "$job/reply" "$job/$n/"; echo refused > "$job/$n/status"; done
        exit 0
    fi
    [ -z "$id" ] || for ((n = 1; n <= count; n++)); do echo "${{id}}{element}$n" > "$job/$n/id"; done
}}
"""


class Submission(NamedTuple):
    """`parents` are the jobs that must end first."""

    job: Job
    script: str
    parents: list[Job]


class Array(NamedTuple):
    """`script` holds the directives, and runs the script of the element whose turn it is."""

    name: str
    script: str
    elements: list[Submission]


def array_folder(name: str) -> str:
    return f"arrays/{name}"


def submission_script(scheduler: Scheduler, submissions: Sequence[Submission | Array]) -> str:
    lines = [_FUNCTIONS.format_map(vars(scheduler))]
    for item in submissions:
        common = (item.script, " ".join(scheduler.overrides(item.script)))
        if isinstance(item, Array):
            elements = (word for element in item.elements for word in (element.job.folder, element.script))
            lines.append(join(["submit_array", array_folder(item.name), item.name, *common, *elements]))
        else:
            parents = (parent.folder for parent in item.parents)
            lines.append(join(["submit", item.job.folder, item.job.name, *common, *parents]))
    return "\n".join(lines)
