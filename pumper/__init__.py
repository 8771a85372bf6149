"""PUmPER keeps a phylogeny up to date as GenBank grows.

The names in `__all__` are the Python API. Every submodule is private, apart from `resources.SNAKEFILE`.
"""

from importlib import import_module

# Each is loaded when first used, so that no command waits for a library it does not need. __init__.pyi gives the types.
_EXPORTS = {
    "api.biopython": ("alignment_from_biopython", "alignment_to_biopython", "tree_from_biopython", "tree_to_biopython"),
    "api.inference": ("extend_tree", "find_rogues", "score_tree", "search_tree", "select_models"),
    "api.project": ("Iteration", "Project", "open_project"),
    "api.trees": ("date_tree", "species_tree"),
    "data.alignment": ("Alignment", "Partition"),
    "data.alignment_io": ("read_alignment",),
    "data.newick": ("format_newick", "parse_newick", "read_tree", "read_trees"),
    "data.partitions": ("read_partitions",),
    "data.tree": ("Tree",),
    "dating.calibrations": ("Calibration", "read_calibrations"),
    "engine.result": ("Result",),
    "errors": ("InputError", "PumperError", "PumperWarning"),
    "inference": ("BootstrappedResult",),
    "selection.result": ("ModelSelection",),
    "support.rogues": ("Rogues",),
}

__all__ = [name for names in _EXPORTS.values() for name in names]


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("pumper.version").full_version()
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"pumper.{module}"), name)
    raise AttributeError(f"module 'pumper' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
