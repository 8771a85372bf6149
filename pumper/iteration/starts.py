"""Chooses an iteration's starting trees and their seeds."""

from typing import TYPE_CHECKING

from pumper.iteration.build import Start
from pumper.store.files import digest

if TYPE_CHECKING:
    from pumper.config.model import SearchSettings


def choose_starts(search: "SearchSettings", number: int, num_kept: int, *, scratch: bool) -> list[Start]:
    """Make p starts from each kept tree, and fresh ones when there is no tree or a control is wanted."""
    trees: list[int | None] = [rank for rank in range(1, num_kept + 1) for _ in range(search.starts_per_tree)]
    if scratch or not trees:
        trees += [None] * search.initial_starts
    return [
        Start(index, "update" if tree else "fresh", derived_seed(search.seed, number, index), tree)
        for index, tree in enumerate(trees, 1)
    ]


def derived_seed(seed: int, iteration: int, purpose: object) -> int:
    return int(digest([seed, iteration, purpose])[:7], 16)
