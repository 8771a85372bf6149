"""Everything shown on standard error: errors, warnings and progress."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str, float, float | None], None]
"""Called with a stage's name, the work done in it, and its total if that is known."""


def show_error(message: str, exit_status: int) -> None:
    print(f"error: {message}", file=sys.stderr)


def show_warning(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def progress() -> Iterator[Progress]:
    """Yield a callback that draws the current stage on a terminal, and does nothing anywhere else."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return
    from pumper.cli.bars import bars

    with bars() as draw:
        yield lambda stage, done, total: draw({stage: (done, total)})
