"""`pumper rogues`: the taxa that wander among bootstrap trees."""

from pathlib import Path
from typing import Annotated

from typer import Option


def rogues(
    trees: Annotated[Path, Option("--trees", metavar="FILE", help="Bootstrap trees, all on the same taxa.")],
    out: Annotated[str, Option("--out", metavar="PREFIX", help="Write PREFIX.tsv, PREFIX.tree and PREFIX.json.")],
    tree: Annotated[
        Path | None,
        Option("--tree", metavar="TREE", help="A tree to write without the rogues. [default: the majority consensus]"),
    ] = None,
) -> None:
    """List the taxa whose wandering costs most support, and give the tree without them."""
    from pumper.data.newick import read_tree, read_trees, write_trees
    from pumper.engine.result import check_prefix, write_details
    from pumper.support.rogues import rogues_among

    check_prefix(out)
    found = rogues_among(read_trees(trees), read_tree(tree) if tree else None)
    found.write_table(Path(f"{out}.tsv"))
    write_trees([found.tree], f"{out}.tree")
    write_details(out, found.describe())
    print(
        f"Dropping the {len(found.taxa)} taxa in {out}.tsv takes the consensus's score from {found.score_before:.4f} "
        f"to {found.score_after:.4f}."
    )
