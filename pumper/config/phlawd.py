"""Turns PHLAWD's GENE.phlawd files into the settings of one project."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pumper.data.name_lists import read_names, without_title
from pumper.data.text import read_text, unquote, without_comment
from pumper.errors import InputError, PumperWarning

_NUMBERS = ("mad", "identity", "coverage")
_GENE_FILES = {"knownfile": "exemplars", "userfasta": "sequences"}
_LISTS = {
    "excludelistfile": ("filters", "exclude_taxa"),
    "excludegilistfile": ("filters", "exclude_accessions"),
    "listfile": ("sampling", "taxa"),
}
_NEEDLESS = {"db", "numthreads", "updatedb", "updatefile", "containshigher"}
"""PHLAWD's settings for what a project does by itself."""
_KNOWN = {"clade", "gene", "search", "userguidetree", *_NUMBERS, *_GENE_FILES, *_LISTS, *_NEEDLESS}


class RunFile:
    """The `key = value` lines of one file, with keys in lower case."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.values: dict[str, str] = {}
        for number, line in enumerate(read_text(path, what="PHLAWD file").split("\n"), 1):
            key, equals, value = (part.strip() for part in without_comment(line).partition("="))
            key, value = key.lower(), unquote(value)
            if key not in _KNOWN and (key or equals):
                _warn(f"Line {number} of {path}, {line.strip()[:60]!r}, has no counterpart and is left out.")
            elif value and self.values.setdefault(key, value) != value:
                raise InputError(f"Line {number} of {path} gives `{key}` a second value. Keep one.")
        if "clade" not in self.values:
            raise InputError(f"{path} has no line `clade = NAME`. Check that it is one of PHLAWD's run files.")

    def file(self, key: str) -> Path:
        """Find a file as it is named, or beside this one: run files often hold paths of another machine."""
        named = Path(os.path.expanduser(self.values[key]))  # noqa: PTH111 (Path.expanduser raises for a stranger)
        for path in (self.path.parent / named, self.path.parent / named.name):
            if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises when a folder may not be searched)
                return path
        raise InputError(f"{self.path} names {self.values[key]} as `{key}`, but there is no such file.")

    def number(self, key: str) -> float:
        try:
            return float(self.values[key])
        except ValueError:
            raise InputError(f"{self.path} gives `{key}` as {self.values[key]!r}, which is not a number.") from None


def import_settings(paths: Iterable[Path], folder: Path) -> dict[str, Any]:
    """Return the config for run files, or folders of them, with paths relative to the project's folder."""
    runs = [RunFile(path) for path in _run_files(paths)]
    clades = {run.values["clade"].lower(): run for run in reversed(runs)}
    if len(clades) > 1:
        listing = " and ".join(f"{run.values['clade']} in {run.path}" for run in clades.values())
        raise InputError(f"A project has one clade, but the files name {listing}. Import them separately.")
    settings: dict[str, Any] = {"clade": runs[0].values["clade"], "genes": {}}
    for run in runs:
        name = re.sub(r"[^A-Za-z0-9_.-]+", "_", run.values.get("gene", run.path.stem)).strip("_.-")
        if name in settings["genes"]:
            raise InputError(f"{run.path} is a second file for the gene {name}. Import only one of them.")
        settings["genes"][name] = _gene(run, folder)
    for key, (section, setting) in _LISTS.items():
        if entries := _merged_list(runs, key):
            settings.setdefault(section, {})[setting] = entries
    if trees := [run.file("userguidetree") for run in runs if "userguidetree" in run.values]:
        settings["align"] = {"guide_tree": _relative(trees[0], folder)}
        if len({tree.read_bytes() for tree in trees}) > 1:
            _warn(f"The genes have different guide trees, and a project has one: {trees[0]} guides them all.")
    return settings


def _run_files(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        found = sorted(path.rglob("*.phlawd")) if path.is_dir() else [path]
        if not found:
            raise InputError(f"There is no .phlawd file in or below {path}.")
        yield from found


def _gene(run: RunFile, folder: Path) -> dict[str, Any]:
    terms = [term for part in run.values.get("search", "").split(",") if (term := unquote(part.strip()))]
    gene: dict[str, Any] = {"names": terms} if terms else {}
    gene |= {setting: _relative(run.file(key), folder) for key, setting in _GENE_FILES.items() if key in run.values}
    return gene | {key: run.number(key) for key in _NUMBERS if key in run.values}


def _list(run: RunFile, key: str) -> dict[str, int]:
    entries = read_names(run.file(key), what=f"`{key}` of {run.path}", accessions=key == "excludegilistfile")
    may_have_title = key == "excludegilistfile" and not next(iter(entries), "").isdecimal()
    return without_title(entries) if may_have_title else entries


def _merged_list(runs: list[RunFile], key: str) -> list[str]:
    lists = [_list(run, key) if key in run.values else {} for run in runs]
    entries = list(dict.fromkeys(entry for each in lists for entry in each))
    if any(len(each) != len(entries) for each in lists):
        _warn(f"The genes differ in `{key}`. Their lists are joined, and hold for every gene.")
    if key == "excludegilistfile":
        unusable, why = [entry for entry in entries if entry.isdecimal()], "GI numbers; give their accessions instead"
    else:
        unusable, why = [entry for entry in entries if "*" in entry], "patterns; unnamed species are left out anyway"
    if unusable:
        _warn(f"{len(unusable):,} entries of `{key}`, such as {unusable[0]}, are dropped because they are {why}.")
    dropped = set(unusable)
    return [entry for entry in entries if entry not in dropped]


def _relative(path: Path, folder: Path) -> str:
    return os.path.relpath(path.resolve(), folder.resolve())


def _warn(message: str) -> None:
    warnings.warn(message, PumperWarning, stacklevel=3)
