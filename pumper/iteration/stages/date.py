"""Dates the best tree, starting from the parent's time tree."""

import warnings

from pumper.data.newick import read_tree
from pumper.dating.calibrations import Calibration
from pumper.dating.time_tree import run_dating
from pumper.engine.result import Result
from pumper.errors import InputError, PumperWarning
from pumper.iteration.build import Build
from pumper.iteration.work import Work
from pumper.store.files import read_json


def run(work: Work) -> None:
    """The table was sound when the plan was made. What fails now is due to this tree, and is worth no failed tick."""
    build, settings = work.build, work.plan.settings
    try:
        result = run_dating(
            work.best_tree,
            [Calibration(**row | {"tips": tuple(row["tips"])}) for row in settings["calibrations"]],
            read_json(build.iteration.fits)[0]["result"]["num_sites"],
            lineages={label: [tip.name, *(name for _, name in tip.lineage)] for label, tip in work.taxa.tips.items()},
            earlier=_earlier(build),
            lenient=True,
            seed=settings["search"]["seed"],
            progress=work.progress,
        )
    except InputError as error:
        warnings.warn(f"This iteration has no time tree. {error}", PumperWarning, stacklevel=2)
    else:
        result.write(build.iteration.path / "time")


def _earlier(build: Build) -> Result | None:
    if build.plan.parent is None:
        return None
    tree, details = build.parent.path / "time.tree", build.parent.path / "time.json"
    if not (build.parent.is_intact(tree) and build.parent.is_intact(details)):
        return None
    return Result(build.relabelled(read_tree(tree)), read_json(details))
