"""The version: a release, and a digest of the sources that tells any two copies of the code apart.

The build runs this file on its own, so it imports nothing of the package.
"""

import functools
import hashlib
from pathlib import Path

RELEASE = "0.1.0"
_SOURCES = {".py", ".cl", ".dat"}


@functools.cache
def full_version(package: Path = Path(__file__).parent) -> str:
    """Such as `0.1.0+g3f2a9c81d0b4`. The letter keeps packaging tools from reading a digest as a number."""
    digest = hashlib.sha256()
    names = (path.relative_to(package).as_posix() for path in package.rglob("[!.]*") if path.suffix in _SOURCES)
    for name in sorted(name for name in names if not name.startswith("bundled/")):
        digest.update(name.encode() + b"\0" + (package / name).read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return f"{RELEASE}+g{digest.hexdigest()[:12]}"
