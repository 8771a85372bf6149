"""Lists each order, family and genus as monophyletic or not."""

from pumper.curation.monophyly import Monophyly, check_monophyly
from pumper.data.tables import write_table
from pumper.iteration.work import Work
from pumper.store.files import write_json


def run(work: Work) -> None:
    rows = check_monophyly(work.best_tree, [work.taxa.tips[label] for label in work.best_tree.names])
    cells = ([*row[:-2], " ".join(row.intruders), " ".join(row.strays)] for row in rows)
    write_table(work.build.iteration.path / "monophyly.tsv", Monophyly._fields, cells)
    write_json(work.build.folder / "monophyly.json", rows)
