"""One likelihood over several MPI ranks.

Every rank runs the same search and knows every piece, but holds vectors only for its own. After each job the ranks swap
their pieces' block sums, and each adds all of them up in the usual order. So all take the same decisions, and the
result does not depend on their number.
"""

import os
import platform
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numpy as np
from llvmlite import binding

from pumper.errors import InputError, PumperError
from pumper.kernels.struct import Doubles
from pumper.version import full_version

Value = TypeVar("Value")

_LAUNCHERS_COUNTS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_PATIENCE = 2000  # tests of a request, or a few milliseconds, before a rank sleeps between them
_LOAD_EVERY = 500  # waits between two looks at the machine's load
_SLEEP_SECONDS = 2e-5


class Ranks:
    """This process's place among those that `mpiexec` has started. All must call the same methods in the same order.

    Attributes:
        neighbours: How many ranks share this one's node, and `local_rank` its number among them.
        exchanges: A count of the times that it has waited for the others.
    """

    def __init__(self) -> None:
        self._mpi = mpi = _import_mpi()
        self._world = mpi.COMM_WORLD
        self.rank, self.size = self._world.rank, self._world.size
        node = self._world.Split_type(mpi.COMM_TYPE_SHARED)
        self.local_rank, self.neighbours = node.rank, node.size
        self.exchanges, self._patience = 0, _PATIENCE

    def check(self) -> None:
        """Ranks that round differently would part ways, and ranks that cannot see each other would each do it all."""
        if self.size == 1 and any(os.environ.get(name, "1") != "1" for name in _LAUNCHERS_COUNTS):
            raise InputError(
                "Several ranks were started, but each finds itself alone. Use the mpiexec of the MPI library that "
                f"mpi4py has loaded, which is {self._mpi.get_vendor()[0]}."
            )
        kind = f"{binding.get_host_cpu_name()} with PUmPER {full_version()} and NumPy {np.__version__}"
        nodes = dict(self._world.allgather((kind, platform.node())))
        if len(nodes) > 1:
            found = "; ".join(f"{node} has {kind}" for kind, node in nodes.items())
            raise InputError(f"All ranks need the same kind of CPU and the same software, but {found}.")

    def pool(self, arrays: Sequence[Doubles], owners: Sequence[int]) -> tuple[list[Doubles], Callable[[], None]]:
        """Return arrays to use in place of these, and a function that fills each rank's with what their owners hold."""
        sizes = np.array([len(array) for array in arrays])
        order, starts = np.argsort(owners, kind="stable"), np.empty_like(sizes)
        starts[order] = np.cumsum(sizes[order]) - sizes[order]
        counts = np.bincount(owners, sizes, self.size).astype(int)
        whole, mpi = np.zeros(sizes.sum()), self._mpi
        layout = [whole, counts.tolist(), (np.cumsum(counts) - counts).tolist(), mpi.DOUBLE]
        views = [whole[start : start + size] for start, size in zip(starts, sizes, strict=True)]
        return views, lambda: self._wait(self._world.Iallgatherv(mpi.IN_PLACE, layout))

    def add_up(self, array: Doubles) -> None:
        """Sum an array over the ranks, in place. That is exact where all ranks but one hold zero."""
        self._wait(self._world.Iallreduce(self._mpi.IN_PLACE, array))

    def any(self, flag: bool) -> bool:
        """Whether the flag is set on some rank. None returns before all have called."""
        count = np.array([float(flag)])
        self.add_up(count)
        return bool(count[0])

    def from_first(self, make: Callable[[], Value]) -> Value:
        """What the first rank makes, since the others may not yet see the files that it has written."""
        value = make() if self.rank == 0 else None
        self.any(False)  # the others wait here without spinning
        return self._world.bcast(value)

    def abort(self, status: int) -> NoReturn:
        """End every rank. The reason has been given, so the library's own remarks are dropped."""
        sys.stderr.flush()
        time.sleep(0.2)  # mpiexec has yet to pass it on
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        self._world.Abort(status)
        os._exit(status)

    def _wait(self, request: Any) -> None:
        """MPI's own wait spins. That is fastest on idle cores, but on a crowded machine it holds up everyone."""
        if self.exchanges % _LOAD_EVERY == 0:
            self._patience = 0 if _is_crowded() else _PATIENCE
        self.exchanges += 1
        tries = 0
        while not request.Test():
            tries += 1
            if tries > self._patience:
                time.sleep(_SLEEP_SECONDS)
            else:
                os.sched_yield()


def _is_crowded() -> bool:
    """Whether more threads want to run at this instant than the machine has cores."""
    with suppress(OSError):
        return int(Path("/proc/loadavg").read_text().split()[3].partition("/")[0]) > (os.cpu_count() or 1)
    return False


def _import_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if isinstance(error, ModuleNotFoundError):
            raise InputError("--mpi needs mpi4py, the extra `mpi`. Add it with `pip install mpi4py`.") from None
        raise PumperError(
            f"mpi4py cannot load an MPI library ({str(error).splitlines()[0]}). Load your site's, as in "
            "`module load openmpi`, or add one with `pip install mpich`."
        ) from None
    return MPI
