"""When a search saves its state: on a timer, and when it is asked to stop."""

import hashlib
import signal
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from pumper.engine.models import Model
from pumper.errors import PumperError
from pumper.search.state import Snapshot, load_checkpoint, save_checkpoint
from pumper.version import RELEASE


@dataclass
class Checkpoints:
    """With no `path`, nothing is saved. A signal handler may set `stop`."""

    path: Path | None = None
    interval: float = 60.0
    stop: bool = False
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
        return load_checkpoint(self.path, self._identity, models)

    def consider(self, snapshot: Snapshot) -> None:
        if self.path is None:
            return
        stop = self.stop
        if stop or time.monotonic() - self._saved_at >= self.interval:
            save_checkpoint(self.path, self._identity, snapshot)
            self._saved_at = time.monotonic()
        if stop:
            raise PumperError(f"Stopped by a signal, with the search saved in {self.path}. Run it again to carry on.")

    def heed(self) -> None:
        """Stop if asked to, in work that has no checkpoint of its own."""
        if self.stop:
            raise PumperError("Stopped by a signal, before or after the search itself. Run it again to carry on.")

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
