"""The settings that say which sequences belong in the project."""

from pumper.config.base import Section


class RecordsConfig(Section):
    """The top-level keys about records. `Config` inherits them."""

    clade: str | None = None
    genes: dict[str, Section] = {}  # noqa: RUF012
