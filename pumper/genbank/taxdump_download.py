"""Keeps a copy of NCBI's taxonomy dump in the user's cache, for all of their projects."""

import hashlib
import shutil
import tarfile
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import requests
from filelock import FileLock

from pumper.config.records import Ncbi
from pumper.errors import PumperWarning
from pumper.genbank.taxdump_index import cache_folder
from pumper.progress import Progress

MEMBERS = ("nodes.dmp", "names.dmp", "merged.dmp")
ATTEMPTS = 3
LARGEST = 4_000_000_000
"""Bytes of the archive, or of one file in it. That is more than ten times today's."""


class _DownloadError(Exception):
    pass


@contextmanager
def cached_dump(settings: Ncbi, progress: Progress) -> Iterator[tuple[Path, str] | None]:
    """Yield the dump's folder and checksum, or None if there is none to be had. It is locked meanwhile.

    A dump that is older than `recheck_days` is replaced. If that fails, there is none: taxa can also be asked for.
    """
    folder = cache_folder() / "taxdump" / hashlib.sha256(settings.dump_address.encode()).hexdigest()[:16]
    lock, mark = FileLock(folder / "lock"), folder / "md5"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError:
        yield None
        return
    try:
        whole = all((folder / name).exists() for name in (mark.name, *MEMBERS[:2]))
        fresh = whole and time.time() - mark.stat().st_mtime < settings.recheck_days * 86_400
        held = mark.read_text() if whole else ""
        yield (folder, mark.read_text()) if fresh or _refresh(settings, mark, held, progress) else None
    finally:
        lock.release()


def _refresh(settings: Ncbi, mark: Path, held: str, progress: Progress) -> bool:
    for attempt in range(ATTEMPTS):
        time.sleep(settings.backoff * attempt)
        try:
            with requests.get(f"{settings.dump_address}.md5", timeout=settings.timeout, allow_redirects=False) as reply:
                if reply.status_code in (404, 405, 501) and not (settings.official or settings.taxdump_url):
                    return False  # A mirror of the E-utilities need not have the dump.
                _check(reply)
                checksum = "".join(reply.text.lower().split()[:1])
            if checksum != held:
                _download(settings, checksum, mark, progress)
            mark.write_text(checksum)
            return True
        except requests.RequestException:
            cause = "the connection failed"
        except (_DownloadError, tarfile.TarError, EOFError, OSError) as error:
            cause = str(error)
    message = (
        f"The taxonomy dump {settings.dump_address} cannot be used: {cause}. The taxa are asked for in batches "
        "instead, which is slower, and the next run tries again."
    )
    warnings.warn(message, PumperWarning, stacklevel=2)
    return False


def _check(reply: requests.Response) -> None:
    if reply.status_code != 200:
        raise _DownloadError(f"the server answered HTTP {reply.status_code}")


def _download(settings: Ncbi, checksum: str, mark: Path, progress: Progress) -> None:
    """The mark is absent while files are replaced, so that a killed download is never taken for a dump."""
    digest = hashlib.md5(usedforsecurity=False)
    with tempfile.TemporaryFile(dir=mark.parent) as archive:
        with requests.get(settings.dump_address, timeout=settings.timeout, stream=True, allow_redirects=False) as reply:
            _check(reply)
            size = reply.headers.get("Content-Length", "")
            for chunk in reply.iter_content(1 << 20):
                if archive.tell() > LARGEST:
                    raise _DownloadError("it does not end")
                archive.write(chunk)
                digest.update(chunk)
                progress("Fetching NCBI's taxonomy dump", archive.tell(), int(size) if size.isdecimal() else None)
        if digest.hexdigest() != checksum:
            raise _DownloadError("it does not match its .md5")
        for name in (mark.name, *MEMBERS):
            (mark.parent / name).unlink(missing_ok=True)
        archive.seek(0)
        with tarfile.open(fileobj=archive, mode="r:gz") as members:
            for member in members:
                name = member.name.rpartition("/")[2]
                if (
                    name in MEMBERS
                    and member.isfile()
                    and member.size < LARGEST
                    and (file := members.extractfile(member))
                ):
                    with (mark.parent / name).open("wb") as target:
                        shutil.copyfileobj(file, target, 1 << 20)
    if absent := [name for name in MEMBERS[:2] if not (mark.parent / name).exists()]:
        raise _DownloadError(f"it has no {absent[0]}")
