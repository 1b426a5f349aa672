"""What all saved files share: atomic writes, locks and format versions."""

import contextlib
import os
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path

import filelock

UNFINISHED = ".unfinished"


def write_atomically(path: Path, contents: bytes) -> None:
    """Replaces `path` with `contents`, which are on the disk when this returns."""
    draft = path.with_name(f".{uuid.uuid4().hex}{UNFINISHED}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"Could not write {path}: {error.strerror}") from error
    finally:
        draft.unlink(missing_ok=True)
    # Windows and some network drives cannot sync a folder.
    with contextlib.suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds the lock file at `path`. The system frees it if the process is killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path)
    try:
        lock.acquire(timeout=1)
    except filelock.Timeout:
        warnings.warn(f"Waiting for another process to let go of {path}.", stacklevel=3)
        lock.acquire()
    except NotImplementedError:  # This file system has no locks.
        pass
    try:
        yield
    finally:
        lock.release()


def check_version(path: Path, version: int, newest: int) -> None:
    """Raises ValueError if a file is of a later format than the `newest` that can be read."""
    if version > newest:
        raise ValueError(
            f"{path} has format version {version}, and this ksubjax reads up to {newest}. "
            "Upgrade ksubjax."
        )
