"""Opens text files however they were saved, and writes them atomically.

Gzip is recognised by content. The encoding is UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else
Windows-1252. Every kind of line ending becomes a line feed. `what` names the file in messages, as in "alignment".
"""

import codecs
import gzip
import itertools
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from pumper.data import limits
from pumper.errors import InputError, PumperError

FilePath = str | os.PathLike[str]

CHUNK_BYTES = limits.MEGABYTE
GZIP_MAGIC = b"\x1f\x8b"
OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"{\\rtf": "a rich-text document",
    b"%PDF-": "a PDF document",
}
# Windows leaves five bytes undefined, which Latin-1 fills.
WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
LIST_TITLE = re.compile(r"(names?|species|tax(on|a)|accessions?|ids?|outgroups?|labels?)([ _](names?|list))?", re.I)


def read_text(path: FilePath, *, what: str = "file", limit: int = limits.SMALL_FILE_BYTES) -> str:
    """Return a whole file, of at most `limit` bytes."""
    return "".join(read_blocks(path, what=what, limit=limit))


def read_blocks(path: FilePath, *, what: str, limit: int) -> Iterator[str]:
    """Yield a file of at most `limit` bytes as runs of whole lines. A larger one is refused before any is kept."""
    source = f"The {what} {os.fspath(path)}"
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises when a folder may not be searched)
        _check_size(Path(path), source, limit)
    return _blocks(_capped(_chunks(Path(path), source), source, limit), source, limit)


def iter_lines(path: FilePath, *, what: str = "file") -> Iterator[str]:
    """Yield the lines of a file of any size, without their endings."""
    source = f"The {what} {os.fspath(path)}"
    return split_lines(_blocks(_chunks(Path(path), source), source, limits.STREAMED_LINE_BYTES))


def split_lines(blocks: Iterable[str]) -> Iterator[str]:
    """Yield the lines in runs of whole lines, without their endings."""
    return itertools.chain.from_iterable(block.removesuffix("\n").split("\n") for block in blocks)


def read_names(path: FilePath, *, what: str = "name list") -> list[str]:
    """Return the names in a file with one on each line, without repeats.

    Blank lines, `#` comments, and a spreadsheet's quotes and empty cells are dropped. So is a first line that is a
    column title such as "Species", or that ends in a colon.
    """
    names = []
    for line in read_text(path, what=what).split("\n"):
        name = unquote(" ".join(re.split(r"(?:^|\s)#", line, maxsplit=1)[0].split()).strip(",; "))
        if name:
            names.append(name)
    if names and (LIST_TITLE.fullmatch(names[0]) or names[0].endswith(":")):
        del names[0]
    return list(dict.fromkeys(names))


def unquote(name: str) -> str:
    """Remove one pair of straight or curly quotes around a name, inside which a doubled quote stands for one."""
    if len(name) >= 2 and name[0] + name[-1] in ("''", '""', "\u2018\u2019", "\u201c\u201d"):
        return name[1:-1].replace(name[-1] * 2, name[-1]).strip()
    return name


def write_text(path: FilePath, text: str | Iterable[str]) -> None:
    """Write text, or its pieces, as UTF-8. A reader finds the old file or the whole new one, even after a crash."""
    target = Path(path)
    partial = target.parent / f".{os.urandom(8).hex()}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        file = partial.open("x", encoding="utf-8", newline="\n")
        try:
            with file:
                file.writelines([text] if isinstance(text, str) else text)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise PumperError(
            f"Cannot write {target}: {error.strerror}. Check the path, its permissions and the free space."
        ) from error


def _check_size(path: Path, source: str, limit: int) -> None:
    if not _packed(path):
        if path.stat().st_size > limit:
            raise _too_large(source, limit)
        return
    sizes = itertools.accumulate(map(len, _capped(_chunks(path, source), source, limit)))
    if any(size > limits.UNPACKED_BYTES for size in sizes):
        raise _too_packed(source, f"{limits.UNPACKED_BYTES // limits.MEGABYTE:,} MB")


def _packed(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(2) == GZIP_MAGIC
    except OSError:
        return False


def _too_large(source: str, limit: int) -> InputError:
    return InputError(
        f"{source} holds more than {limit // limits.MEGABYTE:,} MB, which is the limit for such a file. "
        "Check that it is the right file."
    )


def _too_packed(source: str, limit: str) -> InputError:
    return InputError(f"{source} unpacks to more than {limit}, which is the limit. If it is right, unpack it first.")


def _capped(chunks: Iterable[bytes], source: str, limit: int) -> Iterator[bytes]:
    total = 0
    for chunk in chunks:
        total += len(chunk)
        if total > limit:
            raise _too_large(source, limit)
        yield chunk


def _chunks(path: Path, source: str) -> Iterator[bytes]:
    """Yield a file's bytes, unpacked."""
    try:
        with path.open("rb") as file:
            if not file.peek(2).startswith(GZIP_MAGIC):
                yield from iter(lambda: file.read(CHUNK_BYTES), b"")
                return
            unpacked = gzip.GzipFile(fileobj=file)
            while chunk := unpacked.read(CHUNK_BYTES):
                packed_bytes = file.tell() if file.seekable() else unpacked.tell()
                if unpacked.tell() > max(limits.GZIP_RATIO_FROM_BYTES, limits.GZIP_RATIO * packed_bytes):
                    raise _too_packed(source, f"{limits.GZIP_RATIO} times its size")
                yield chunk
    except FileNotFoundError:
        raise InputError(f"{source} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{source} is a folder. Name a file.") from None
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(f"{source} is a damaged or incomplete gzip file ({error}). Get a new copy.") from None
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}.") from None


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, or by the zero bytes of ASCII characters."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _narrowed(chunks: Iterator[bytes], source: str) -> Iterator[bytes]:
    """Recode UTF-16 and UTF-32 as UTF-8, and pass other text on as it is."""
    head = next(chunks, b"")
    for magic, kind in OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{source} is {kind}. Save it as plain or gzipped text.")
    whole = itertools.chain([head], chunks)
    encoding = _wide_encoding(head)
    if encoding is None:
        yield from whole
        return
    try:
        for text in codecs.iterdecode(whole, encoding):
            yield text.encode()
    except UnicodeDecodeError:
        raise InputError(f"{source} starts as {encoding.upper()} but is damaged. Save it again as UTF-8.") from None


def _blocks(chunks: Iterator[bytes], source: str, longest_line: int) -> Iterator[str]:
    """Cut at line ends, so that no character and no two-byte line ending is split, and decode."""
    pending = bytearray()
    for chunk in _narrowed(chunks, source):
        if b"\0" in chunk:
            raise InputError(f"{source} is not a text file. Save it as plain or gzipped text.")
        cut = chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1
        if cut:
            yield _decode(b"".join([pending, memoryview(chunk)[:cut]]))
            pending.clear()
        pending += memoryview(chunk)[cut:]
        if len(pending) > longest_line:
            raise InputError(
                f"{source} has a line of more than {longest_line // limits.MEGABYTE:,} MB, which is the limit. "
                "Check that it is the right file."
            )
    if last := _decode(bytes(pending).rstrip(b"\x1a")):  # DOS editors end a file with Ctrl-Z.
        yield last


def _decode(block: bytes) -> str:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        text = block.decode()
    except UnicodeDecodeError:
        # Line by line, because files joined with `cat` mix encodings.
        text = "\n".join(map(_decode_line, block.split(b"\n")))
    if text.isascii():
        return text
    for odd, plain in (("\ufeff", ""), ("\u200b", ""), ("\u00a0", " "), ("\u2028", "\n"), ("\u0085", "\n")):
        text = text.replace(odd, plain)
    return text


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1").translate(WINDOWS_1252)
