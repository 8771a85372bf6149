"""The failures that PUmPER expects. Each message names the cause and the remedy."""

import errno


class PumperError(Exception):
    """An expected failure that is not the fault of the input. The command exits with 1."""

    exit_status = 1


class InputError(PumperError):
    """A file, a config value or an argument is wrong. The command exits with 2."""

    exit_status = 2


class PumperWarning(UserWarning):
    """Something the user should know, which does not stop the work."""


EXPECTED = (PumperError, OSError, MemoryError)
"""What ends a command with a message. Anything else is a bug, and keeps its traceback."""


def explain(error: BaseException) -> PumperError:
    """Word any failure as one of our errors."""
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
