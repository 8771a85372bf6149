"""Runs a job on every piece, over one or more threads, and adds up the results in a fixed order.

Each thread begins with its own share of the pieces, whose vectors are in its cache, and then takes what is left of the
others'. So neither uneven work nor a thread that the system has put aside holds a job up. A job takes microseconds, so
threads wait by spinning, and sleep only after a long wait.
"""

from pumper.engine.state import Engine, LinkedSet
from pumper.kernels.buffers import BLOCK
from pumper.kernels.compile import entry, inner
from pumper.kernels.pointers import acquire, advance, call, libc, publish

# Each signal has a cache line to itself. Signal 0 counts the jobs begun. For each thread there follow the pieces taken
# from its share, and the pieces that it has finished, over all jobs.
SIGNAL_STRIDE = 16
_SPINS, _YIELDS, _SLEEP_MICROSECONDS = 4_000, 12_000, 50
_DISMISSED = -1

_yield, _sleep = libc("sched_yield", 1), libc("usleep", 1)


@inner
def _idle(tries: int) -> int:
    if tries > _SPINS + _YIELDS:
        _sleep((_SLEEP_MICROSECONDS + 0,))
    elif tries > _SPINS:
        _yield((tries,))
    return tries + 1


@inner
def _perform(engine: Engine, index: int) -> None:
    piece = engine.pieces[index]
    if piece.linked.busy:
        call(engine.perform, piece, engine.job, engine.with_score, 0.0)


@inner
def _work(engine: Engine, thread: int, job_number: int) -> None:
    """Take pieces until the job has none left. A thread that comes too late takes none, and reads nothing of it."""
    signals, finished = engine.signals, (2 * thread + 2) * SIGNAL_STRIDE
    count = 0
    for step in range(engine.threads):
        share = (thread + step) % engine.threads
        end, size = engine.shares[share + 1], engine.shares[share + 1] - engine.shares[share]
        while True:
            taken = acquire(signals, (2 * share + 1) * SIGNAL_STRIDE)
            if taken >= job_number * size:
                break
            if advance(signals, (2 * share + 1) * SIGNAL_STRIDE, taken):
                _perform(engine, engine.order[end - (job_number * size - taken)])
                count += 1
    publish(signals, finished, signals[finished] + count)


@entry
def serve(engine: Engine, thread: int) -> None:
    """The life of a helper thread."""
    seen = tries = 0
    while seen != _DISMISSED:
        job_number = acquire(engine.signals, 0)
        if job_number == seen:
            tries = _idle(tries)
        else:
            _work(engine, thread, job_number)
            seen, tries = job_number, 0


def dismiss(engine: Engine) -> None:
    engine.signals[0] = _DISMISSED


@inner
def _share_out(engine: Engine) -> None:
    job_number, tries = engine.signals[0] + 1, 0
    publish(engine.signals, 0, job_number)
    _work(engine, 0, job_number)
    while True:
        finished = 0
        for thread in range(engine.threads):
            finished += acquire(engine.signals, (2 * thread + 2) * SIGNAL_STRIDE)
        if finished == job_number * engine.shares[engine.threads]:
            return
        tries = _idle(tries)


@inner
def _add_up(engine: Engine, linked: LinkedSet) -> None:
    score = slope = curve = bystander_score = 0.0
    for index in range(linked.begin, linked.end):
        piece = engine.pieces[index]
        if piece.used:
            sums = piece.buffers.sums
            for start in range(0, 3 * ((piece.buffers.patterns + BLOCK - 1) // BLOCK), 3):
                score, slope, curve = score + sums[start], slope + sums[start + 1], curve + sums[start + 2]
                bystander_score += sums[start] * piece.bystander
    linked.score, linked.slope, linked.curve, linked.bystander_score = score, slope, curve, bystander_score


@inner
def run(engine: Engine, job: int) -> None:
    """Perform a job for the busy linked sets, and set their `score`, `slope` and `curve`."""
    engine.job = job
    if engine.threads > 1:
        _share_out(engine)
    else:
        for index in range(engine.shares[1]):
            _perform(engine, index)
    to_fetch = engine.exchange != 0
    for index in range(engine.num_sets):
        if engine.linked_sets[index].busy:
            if to_fetch:
                call(engine.exchange, engine, 0, 0, 0.0)
                to_fetch = False
            _add_up(engine, engine.linked_sets[index])
