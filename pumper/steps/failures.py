"""Words any failure as one of our errors."""

import errno

from pumper.errors import PumperError

EXPECTED = (PumperError, OSError, MemoryError)
"""What ends a command with a message. Anything else is a bug, and keeps its traceback."""


def explain(error: BaseException) -> PumperError:
    if isinstance(error, PumperError):
        return error
    if isinstance(error, MemoryError):
        return PumperError("Out of memory. Use fewer cores, or cap the search with --memory (config: search.memory).")
    if not isinstance(error, OSError):
        return PumperError(f"Unexpected {type(error).__name__}: {error}")
    cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return PumperError(f"{cause}. Free some space and run again; nothing is lost.")
    return PumperError(f"{cause}.")
