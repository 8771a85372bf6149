import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]


def normal(name):
    return re.match(r"[\w-]+", name)[0].lower().replace("_", "-")


def imported_packages():
    for path in (CHECKOUT / "pumper").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_the_dependencies_are_exactly_what_the_code_imports():
    declared = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    # Snakemake runs as a subprocess, and pydantic pins its own core.
    outside = {*imported_packages(), "snakemake"} - sys.stdlib_module_names - {"pumper", "pydantic_core"}
    distributions = packages_distributions()
    assert {normal(distributions[package][0]) for package in outside} == set(map(normal, declared))
