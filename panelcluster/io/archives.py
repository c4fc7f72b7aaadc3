"""Opening a file, compressed or not, within the limit on its unpacked size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, cast

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.panel.limits import limits

_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)
_MAX_NESTING = 3
_KEPT_IN_MEMORY = 2**25  # bytes, which is as much as the reader of text holds at a time anyway
ZIP_MARK = b"PK\x03\x04"


def unpack(path: Path, member: str | None, stack: ExitStack) -> IO[bytes]:
    """Open a file, and remove any compression. `stack` closes whatever is opened.

    A workbook is a zip archive too, but is left as it is for its own reader.
    """
    try:
        stream: IO[bytes] = stack.enter_context(path.open("rb"))
        for _ in range(_MAX_NESTING + 1):
            inner = _inner(stream, member, stack)
            if inner is None:
                stream.seek(0)
                return stream
            stream = _measured(stack.enter_context(inner))
    except InputError:
        raise
    except _DAMAGE as error:
        if getattr(error, "filename", None):
            raise InputError(f"The file cannot be opened ({error}). Check its path.") from None
        raise InputError(
            f"The file cannot be unpacked ({error}). Download it again, or unpack it yourself."
        ) from None
    raise InputError("The file is an archive of archives. Unpack it yourself.")


def check_unpacked(n_bytes: int) -> None:
    """Refuse a file that unpacks to `n_bytes` or more, if that is past the limit."""
    if n_bytes > limits.max_unpacked_bytes:
        raise InputError(
            Phrase(
                f"The file unpacks to at least {n_bytes:,} bytes, and the limit is "
                f"{limits.max_unpacked_bytes:,}. If it really is this large, raise ",
                Option("pc.limits.max_unpacked_bytes"),
                ".",
            )
        )


def first_bytes(stream: IO[bytes], size: int = 64) -> bytes:
    """The start of `stream`, which is left rewound."""
    stream.seek(0)
    start = stream.read(size)
    stream.seek(0)
    return start


def _inner(stream: IO[bytes], member: str | None, stack: ExitStack) -> IO[bytes] | None:
    """Open the file that a compressed `stream` holds. Return None if it is not compressed."""
    start = first_bytes(stream)
    if start.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.open(stream))
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        return bz2.open(stream)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(stream)
    if not start.startswith(ZIP_MARK):
        return None
    archive = stack.enter_context(zipfile.ZipFile(stream))
    is_workbook = not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())
    parts = archive.infolist() if is_workbook else [_choose(archive, member)]
    check_unpacked(sum(part.file_size for part in parts))
    # zipfile stops at the declared size, and fails the checksum if that was understated. It
    # unpacks other methods without any bound.
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise zipfile.BadZipFile("its compression method is not Deflate")
    if not is_workbook:
        return archive.open(parts[0])
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"{damaged} is damaged")
    return None


def _measured(stream: IO[bytes]) -> IO[bytes]:
    """Count the unpacked bytes, because the size that a header states may be false.

    A small file is kept in memory, so that it need not be unpacked a second time.
    """
    size = 0
    blocks: list[bytes] = []
    while block := stream.read(2**20):
        size += len(block)
        check_unpacked(size)
        blocks = [*blocks, block] if size <= _KEPT_IN_MEMORY else []
    return io.BytesIO(b"".join(blocks)) if blocks else stream


def _choose(archive: zipfile.ZipFile, member: str | None) -> zipfile.ZipInfo:
    """The file of an archive to read: `member`, or else the only one that is no readme."""
    files = {
        part.filename: part
        for part in archive.infolist()
        if not part.filename.endswith("/") and not PurePosixPath(part.filename).name.startswith(".")
    }
    if member is None:
        chosen = [name for name in files if len(files) == 1 or "readme" not in name.lower()]
    else:
        chosen = [name for name in files if member in (name, PurePosixPath(name).name)]
    if len(chosen) != 1:
        raise InputError(
            Phrase(
                f"The archive holds {listing(files, 10) or 'no files'}. Name one of them with ",
                Option("member"),
                ".",
            )
        )
    return files[chosen[0]]
