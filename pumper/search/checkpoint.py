"""When a search saves its state: on a timer, and when it is asked to stop."""

import hashlib
import signal
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from pumper.engine.models import Model
from pumper.errors import PumperError
from pumper.search.state import Snapshot, load_checkpoint, save_checkpoint
from pumper.version import RELEASE

if TYPE_CHECKING:
    from pumper.engine.ranks import Ranks


@dataclass
class Checkpoints:
    """With no `path`, nothing is saved. A signal handler may set `stop`.

    MPI `ranks` all have the same state, so the first saves it, and any number of them can resume.
    """

    path: Path | None = None
    interval: float = 60.0
    stop: bool = False
    ranks: "Ranks | None" = None
    _identity: str = ""
    _saved_at: float = field(default_factory=time.monotonic)

    def resume(self, settings: object, arrays: Iterable[NDArray[Any]], models: list[Model]) -> Snapshot | None:
        """Name the search by all that decides its result, and return its saved state if there is one."""
        if self.path is None:
            return None
        digest = hashlib.sha256(repr((RELEASE, settings)).encode())
        for array in arrays:
            digest.update(array.data)
        self._identity = digest.hexdigest()
        load = partial(load_checkpoint, self.path, self._identity, models)
        return self.ranks.from_first(load) if self.ranks else load()

    def consider(self, snapshot: Snapshot) -> None:
        if self.path is None:
            return
        stop = self._agreed(self.stop)
        if self._writes and (stop or time.monotonic() - self._saved_at >= self.interval):
            save_checkpoint(self.path, self._identity, snapshot)
            self._saved_at = time.monotonic()
        if stop:
            self._agreed(stop)  # no rank may end the others while the first is saving
            raise PumperError(f"Stopped by a signal, with the search saved in {self.path}. Run it again to carry on.")

    def heed(self) -> None:
        """Stop if asked to, in work that has no checkpoint of its own."""
        if self._agreed(self.stop):
            raise PumperError("Stopped by a signal, before or after the search itself. Run it again to carry on.")

    @property
    def _writes(self) -> bool:
        return not (self.ranks and self.ranks.rank)

    def _agreed(self, stop: bool) -> bool:
        """A signal reaches each rank at its own time."""
        return self.ranks.any(stop) if self.ranks else stop

    @contextmanager
    def stopped_by_signals(self) -> Iterator[None]:
        """While the block runs, TERM, USR1 and USR2 save the search and stop it."""
        numbers = (signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2) if self.path else ()
        before = {number: signal.signal(number, lambda *_: setattr(self, "stop", True)) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def discard(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)
