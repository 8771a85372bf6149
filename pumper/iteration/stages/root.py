"""Roots the best of the kept trees."""

from pumper.curation.root import find_root
from pumper.data.newick import parse_newick, write_trees
from pumper.data.text import iter_lines
from pumper.data.tree import order_tips
from pumper.iteration.work import Work
from pumper.store.files import write_json


def run(work: Work) -> None:
    folder, tips = work.build.iteration, work.taxa.tips
    best = order_tips(parse_newick(next(iter_lines(folder.kept_trees))), list(tips))
    rooted, root = find_root(best, tips, work.taxa.outgroup)
    write_trees([rooted], folder.best_tree)
    members = [label for label in work.taxa.outgroup if label in tips and root.method == "outgroup"]
    write_json(work.build.folder / "root.json", {"outgroup": members, "root": root._asdict()})
