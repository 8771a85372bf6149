"""How reaching a cluster can fail."""

from pumper.errors import PumperError


class UnavailableError(PumperError):
    """The cluster cannot be used at present. It says nothing against the work, which a later tick can take up."""


class DroppedError(UnavailableError):
    """The connection or the scheduler has failed in a way that may pass, so it is worth trying again."""
