"""Deals a build's unfinished steps out to processes.

Starting Python, importing the libraries and reading the matrix take longer than many steps. So small steps share a
process, while each large one has its own, and runs beside the others.
"""

from collections.abc import Iterable
from itertools import groupby

from pumper.iteration.build import Batch, Plan
from pumper.iteration.stage import Step

WORTH_A_PROCESS = 6.0  # CPU seconds
OFFLOAD = "offload"
"""The batch that holds every engine command, when a cluster runs them."""


def make_batches(plan: Plan, steps: Iterable[Step], *, on_cluster: bool, spread: bool = False) -> list[Batch]:
    """Return each batch after those that it needs. A batch is named after its last step.

    If the tick is `spread` over machines, each step of a heavy stage is a batch, and has its machine to itself.
    """
    groups: list[list[Step]] = []
    has_room = False
    for stage, members in groupby(steps, lambda step: None if on_cluster and step.stage.engine else step.stage):
        own = list(members)
        seconds = stage.seconds(plan) * len(own) if stage else 0
        count = max(1, min(len(own), int(seconds / WORTH_A_PROCESS)))
        is_small = stage is not None and count == 1 and seconds / len(own) < WORTH_A_PROCESS
        if spread and stage and stage.is_heavy:
            count, is_small = len(own), False
        if is_small and has_room:
            groups[-1] += own
        else:
            groups += [own[first::count] for first in range(count)]
        has_room = is_small
    names = [OFFLOAD if on_cluster and own[-1].stage.engine else own[-1].name for own in groups]
    batch_of = {step.name: name for name, own in zip(names, groups, strict=True) for step in own}
    with_engine = 1 if spread else sum(any(step.stage.engine for step in own) for own in groups)
    batches = []
    for name, own in zip(names, groups, strict=True):
        needed = dict.fromkeys(batch_of.get(earlier, name) for step in own for earlier in step.after)
        after, stages = [other for other in needed if other != name], [step.stage for step in own]
        fills_cores = not spread and all(stage.fills_cores for stage in stages)
        batches.append(Batch(name, [step.name for step in own], after, max(1, with_engine), fills_cores))
    return batches
