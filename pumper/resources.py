"""Finds the files that come with the package: inside it in a wheel, and beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
"""The folder that holds the Snakefile, `workflow/`, `config/` and `templates/`."""

SNAKEFILE = str(ROOT / "Snakefile")
"""What another Snakefile names in its `module` statement."""
