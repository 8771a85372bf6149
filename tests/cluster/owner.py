"""Drives tasks as a project would, with a shell script in place of the engine."""

from pumper.cluster.driver import Driver
from pumper.cluster.remote import Remote
from pumper.cluster.shell import Shell
from pumper.cluster.tasks import Task
from pumper.config.cluster import ClusterSettings

COPY = 'mkdir -p out; cat -- "$2" > "$3"'
CHAIN = [
    Task("first", ["copy", "in", "out/1"], ["in"], ["out/1"], []),
    Task("second", ["copy", "out/1", "out/2"], ["in", "out/1"], ["out/2"], ["first"], checkpoint="saved"),
]


def copies(count, **more):
    return [Task(f"copy-{n}", ["copy", "in", f"out/{n}"], ["in"], [f"out/{n}"], [], **more) for n in range(count)]


class Owner:
    """Keeps what a project would keep from one tick to the next."""

    def __init__(self, cluster, engine=COPY, tasks=CHAIN, **settings):
        self.folder = cluster.home.with_name("local")
        self.folder.mkdir()
        (self.folder / "in").write_text("data")
        self.settings = ClusterSettings(**cluster.settings(pumper=cluster.engine(engine), **settings))
        self.tasks, self.jobs, self.done = tasks, {}, []

    def memory(self):
        return 2**30

    def record(self, jobs):
        self.jobs.update({job.name: job for job in jobs})

    def keep_log(self, job, log):
        pass

    def finish(self, task):
        self.done.append(task.name)

    def remote(self, shell):
        return Remote(shell, self.settings.scheduler, f"{self.settings.workdir}/run")

    def tick(self, **options):
        with Shell(self.settings) as shell:
            tasks = [task for task in self.tasks if task.name not in self.done]
            return Driver(self.remote(shell), self, tasks, self.jobs.values()).drive(**options)

    def cancel(self):
        with Shell(self.settings) as shell:
            self.remote(shell).cancel(list(self.jobs.values()))

    def states(self, task):
        return [job.state for job in self.jobs.values() if job.task == task]
