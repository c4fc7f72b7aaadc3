"""Writing a file whole or not at all."""

import os
import stat
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PARTIAL = f".{'[0-9a-f]' * 32}.partial"


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace `path` in one step, so that a failure leaves the old file as it was."""
    if os.path.exists(path) and not os.path.isfile(path):
        Path(path).write_bytes(content)  # a pipe or a device must stay what it is
        return
    clear_partial_files(Path(path).resolve().parent)
    with staged(path, content) as put_in_place:
        put_in_place()


@contextmanager
def staged(path: str | os.PathLike[str], content: bytes) -> Iterator[Callable[[], None]]:
    """Write `content` beside `path`, with its permissions. Give the call that replaces `path`."""
    target = Path(path).resolve()

    def put_in_place() -> None:
        if sys.platform == "win32":
            claim.close()  # an open file cannot be renamed there
        with _named(path):
            partial.replace(target)

    with ExitStack() as cleanup, ExitStack() as claim:
        with _named(path):
            old = target.stat() if target.exists() else None
            # Until it has the old file's permissions, only its owner may read it.
            partial = _claimed(target.parent, 0o666 if old is None else 0o600, claim)
            cleanup.callback(partial.unlink, missing_ok=True)
            partial.write_bytes(content)
            if old is not None:
                _copy_permissions(old, partial)
        yield put_in_place


def clear_partial_files(folder: Path) -> None:
    """Remove what killed writers left. A living writer holds a lock on its partial file."""
    with suppress(OSError):
        for partial in folder.glob(_PARTIAL):
            with suppress(OSError):
                _remove_unclaimed(partial)


if sys.platform == "win32":  # there an open file cannot be removed, which is lock enough

    def _lock(descriptor: int) -> None:
        pass

    def _remove_unclaimed(partial: Path) -> None:
        partial.unlink()

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        with suppress(OSError):  # where locks fail, they fail for the remover too
            fcntl.flock(descriptor, fcntl.LOCK_EX)

    def _remove_unclaimed(partial: Path) -> None:
        with partial.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            partial.unlink()


def _claimed(folder: Path, mode: int, claim: ExitStack) -> Path:
    """A new partial file, locked until `claim` closes."""
    while True:
        partial = folder / f".{uuid.uuid4().hex}.partial"
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        claim.callback(os.close, descriptor)
        _lock(descriptor)
        if partial.exists():  # another writer may have cleared it before it was locked
            return partial


def _copy_permissions(old: os.stat_result, partial: Path) -> None:
    if sys.platform != "win32":
        for owners in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(partial, *owners)
    with suppress(OSError):  # some disks have no permissions
        partial.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def _named(path: str | os.PathLike[str]) -> Iterator[None]:
    """An error names the user's file, and not the partial one."""
    try:
        yield
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
