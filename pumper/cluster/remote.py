"""One run's folder on the cluster, and the scheduler's view of its jobs."""

from collections.abc import Sequence
from shlex import join, quote
from typing import NamedTuple

from pumper.cluster.errors import DroppedError, UnavailableError
from pumper.cluster.jobs import Job
from pumper.cluster.schedulers import SCHEDULERS, Listed
from pumper.cluster.shell import Shell, excerpt
from pumper.cluster.transfer import enter

NOT_FOUND = 127
LOG_BYTES = 2**16

# The claim and the submission happen here, on the cluster, so they end together even if the tick is killed between.
SUBMIT = """
submit() {{
    job=$1 name=$2 script=$3 after=
    shift 3
    for parent; do
        [ -s "$parent/id" ] || return 0
        after=${{after:+$after{separator}}}$(cat "$parent/id")
    done
    mkdir -p "${{job%/*}}" || exit
    mkdir "$job" || {{ [ -d "$job" ] && return; exit 1; }}
    printf %s "$script" > "$job/job.sh" || {{ rm -rf "$job"; exit 1; }}
    if {submit} > "$job/reply" 2>&1; then
        grep -E '^[0-9]+(;.*)?$' "$job/reply" | grep -Eo '^[0-9]+' > "$job/id"
        return 0
    fi
    echo refused > "$job/status"
    exit 0
}}
"""


class Submission(NamedTuple):
    """`parents` are the jobs that must end first."""

    job: Job
    script: str
    parents: list[Job]


class Sighting(NamedTuple):
    """What is known of a job. `status` is an exit status, `stopped`, `postponed`, `refused` or empty."""

    listed: Listed | None
    claimed: bool
    job_id: str
    status: str


class Remains(NamedTuple):
    """What a job has left: the checksum of its checkpoint, if there is one, and the end of its log."""

    checkpoint: str
    log: str


class Remote:
    def __init__(self, shell: Shell, scheduler: str, folder: str) -> None:
        self.shell, self.folder = shell, folder
        self.scheduler = SCHEDULERS[scheduler]

    def queue(self) -> dict[str, Listed]:
        """Return the user's jobs by name. A scheduler that does not answer is never taken for an empty queue."""
        return self.shell.persist(self._list)

    def look(self, jobs: Sequence[Job]) -> list[Sighting]:
        """The queue is read before the files, so a job that ends meanwhile is not taken for one that was lost."""
        queue = self.queue()
        script = f"""cd {quote(self.folder)} 2>/dev/null || cd /
            for job in {join(job.folder for job in jobs)}; do
                id= status=; read -r id <"$job/id"; read -r status <"$job/status"
                [ -d "$job" ] && echo "1|$id|$status" || echo '||'
            done 2>/dev/null"""
        lines = (line.split("|") for line in self.shell.require("read the jobs' files", script).text.splitlines())
        return [
            Sighting(queue.get(job.name), bool(claimed), job_id, status)
            for job, (claimed, job_id, status) in zip(jobs, lines, strict=True)
        ]

    def submit(self, submissions: Sequence[Submission]) -> None:
        """Submit the jobs that nobody has claimed yet, up to the first that is refused. `look` tells the outcome."""
        lines = [enter(self.folder), SUBMIT.format(submit=self.scheduler.submit, separator=self.scheduler.separator)]
        for job, script, parents in submissions:
            lines.append(join(["submit", job.folder, job.name, script, *(parent.folder for parent in parents)]))
        # Nothing is printed until the end, since a write to a lost connection would stop the script half-way.
        script = "said=$(exec 2>&1\n" + "\n".join(lines) + '\n); status=$?; echo "$said"; exit $status'
        self.shell.require(f"write jobs to {self.folder}", script, login=True)

    def remains(self, job: Job, checkpoint: str | None) -> Remains:
        saved = f"cksum <{quote(checkpoint)}" if checkpoint else ":"
        said = f"[ -s {quote(job.folder)}/id ] || cat {quote(job.folder)}/reply"
        log = f"tail -c {LOG_BYTES} {quote(job.folder)}/log"
        reply = self.shell.run(f'exec 2>/dev/null; cd {quote(self.folder)} && {{ echo "$({saved})"; {said}; {log}; }}')
        checksum, _, text = reply.data.decode(errors="replace").partition("\n")
        return Remains(checksum, text)

    def explain(self, listed: Listed) -> str:
        return self.shell.run(f"id={quote(listed.job_id)}; {self.scheduler.explain}", login=True).text

    def cancel(self, jobs: Sequence[Job]) -> None:
        """Jobs are found by name, because a scheduler may have given an old id to another job."""
        queue = self.queue() if jobs else {}
        if ids := [queue[job.name].job_id for job in jobs if job.name in queue]:
            self.shell.run(join([self.scheduler.cancel, *ids]), login=True)

    def remove(self) -> None:
        """On NFS, a log stays for as long as its job is still ending."""
        remove = f"rm -rf -- {quote(self.folder)}"
        self.shell.require(f"remove {self.folder}", f"{remove} 2>/dev/null || {{ sleep 10; {remove}; }}")

    def _list(self) -> dict[str, Listed]:
        reply, host = self.shell.run(self.scheduler.listing, login=True), self.shell.settings.host
        if reply.status == NOT_FOUND:
            raise UnavailableError(
                f"{self.scheduler.title}'s commands are not on the PATH on {host}. Check `scheduler`, or add a "
                f"`setup` line that loads them.\n{excerpt(reply.text)}"
            )
        try:
            if reply.status == 0:
                return self.scheduler.parse(reply.text)
        except ValueError:
            pass
        raise DroppedError(f"{self.scheduler.title} on {host} does not answer:\n{excerpt(reply.text)}\n")
