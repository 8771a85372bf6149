"""The failures that PUmPER expects. Each message names the cause and the remedy."""


class PumperError(Exception):
    """An expected failure that is not the fault of the input. The command exits with 1."""

    exit_status = 1


class InputError(PumperError):
    """A file, a config value or an argument is wrong. The command exits with 2."""

    exit_status = 2


class PumperWarning(UserWarning):
    """Something the user should know, which does not stop the work."""
