"""Locks between processes, which a killed holder never keeps."""

import contextlib
import os
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

# In seconds: between tries, before a wait is mentioned, and of silence before a holder is dead.
_POLL, _PATIENCE, _LEASE = 0.02, 1.0, 10.0


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds the lock file at `path`, by the system's lock if it has one, or else by a lease."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # NFS locks only what is open for writing. A colleague's lock file may allow only reading.
    access = os.O_RDONLY if path.exists() and not os.access(path, os.W_OK) else os.O_RDWR
    descriptor = os.open(path, access | os.O_CREAT, 0o666)
    with contextlib.ExitStack() as held:
        held.callback(os.close, descriptor)
        try:
            _wait_until(lambda: _flock(descriptor), path)
        except (ImportError, OSError):  # Windows, or a network drive without locks.
            held.enter_context(_Lease(path.with_name(f"{path.name}.held")))
        yield


def lock_file(path: Path) -> Path:
    """Where the lock of a file is, by whichever symbolic link the file is reached."""
    real = Path(os.path.realpath(path))
    return real.with_name(f".{real.name}.lock")


def _flock(descriptor: int) -> bool:
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _wait_until(taken: Callable[[], bool], path: Path) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not taken():
        if time.monotonic() > deadline:
            deadline = float("inf")
            warnings.warn(f"Waiting for another process to let go of {path}.", stacklevel=2)
        time.sleep(_POLL)


class _Lease:
    """A file that its holder keeps touching, and that anyone may take once it lies still.

    Neither host names nor process numbers are consulted, and no two clocks are compared: a
    cluster's job may well resume on another machine.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._token = path, uuid.uuid4().bytes
        self._seen: tuple[bytes, int] | None = None
        self._since = time.monotonic()
        self._released = threading.Event()

    def __enter__(self) -> None:
        _wait_until(self._take, self._path)
        threading.Thread(target=self._renew, daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._released.set()
        if self._is_mine():
            self._path.unlink(missing_ok=True)

    def _take(self) -> bool:
        with contextlib.suppress(FileExistsError), self._path.open("xb") as file:
            file.write(self._token)
            return True
        if (state := self._state()) != self._seen:
            self._seen, self._since = state, time.monotonic()
        if time.monotonic() - self._since < _LEASE:
            return False
        # Several may find it abandoned at once. Each writes its name, and the last one wins.
        self._path.write_bytes(self._token)
        time.sleep(_LEASE / 10)
        return self._is_mine()

    def _renew(self) -> None:
        while not self._released.wait(_LEASE / 10):
            if self._is_mine():
                with contextlib.suppress(OSError):
                    os.utime(self._path)

    def _is_mine(self) -> bool:
        return (state := self._state()) is not None and state[0] == self._token

    def _state(self) -> tuple[bytes, int] | None:
        try:
            with self._path.open("rb") as file:  # Opening makes NFS drop what it has cached.
                return file.read(), os.fstat(file.fileno()).st_mtime_ns
        except FileNotFoundError:
            return None
