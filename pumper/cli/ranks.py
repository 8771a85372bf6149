"""Running an engine command as one of several MPI ranks: the first speaks for all, and a failure ends them all."""

import io
import platform
import signal
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import TYPE_CHECKING

from pumper.cli.console import show_error
from pumper.errors import EXPECTED, PumperError, explain

if TYPE_CHECKING:
    from pumper.engine.ranks import Ranks

# Most failures strike every rank. So each lets the earlier ones report first, and is ended meanwhile if one does.
_FIRST_WAIT_SECONDS, _WAIT_PER_RANK = 3.0, 0.5


@contextmanager
def joining_ranks(wanted: bool) -> Iterator["Ranks | None"]:
    if not wanted:
        yield None
        return
    from pumper.engine.ranks import Ranks

    ranks = Ranks()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a rank that unwound alone would leave the others waiting
    try:
        with ExitStack() as silence:
            if ranks.rank:
                silence.enter_context(redirect_stdout(io.StringIO()))
                silence.enter_context(redirect_stderr(io.StringIO()))
            ranks.check()
            yield ranks
            ranks.any(False)
    except Exception as error:
        if ranks.size == 1:
            raise
        failure = explain(error)
        if ranks.rank:
            time.sleep(_FIRST_WAIT_SECONDS + _WAIT_PER_RANK * ranks.rank)
        if not isinstance(error, EXPECTED):
            traceback.print_exc()
        show_error(PumperError(f"Rank {ranks.rank} on {platform.node()}: {failure}") if ranks.rank else failure)
        ranks.abort(failure.exit_status)
