"""How long work tells whoever shows it."""

from collections.abc import Callable

Progress = Callable[[str, float, float | None], None]
"""Takes what is being done, how much of it is done, and how much there is if that is known."""
