"""A learner's file: a line of JSON for each event, only ever added to, with a copy beside it.

docs/live.md gives the format.
"""

import contextlib
import itertools
import json
import os
import stat
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ksubjax.support.files import check_outputs, check_version, write_atomically
from ksubjax.support.labels import warn

FORMAT_VERSION = 2
Event = dict[str, Any]

_SEAL = b', "check": "%08x"}\n'
_SEAL_SIZE = len(_SEAL % 0)


def _encoded(events: Iterable[Event], check: int) -> tuple[bytes, int]:
    """Lines that go on from the checksum `check`, and the last one's checksum."""
    lines = []
    for event in events:
        body = json.dumps(event).encode()[:-1]
        check = zlib.crc32(body, check)
        lines.append(body + _SEAL % check)
    return b"".join(lines), check


def _decoded(data: bytes, check: int = 0) -> tuple[list[Event], int, int]:
    """The events up to the first unsound line, their size in bytes, and their checksum."""
    bodies, size = [], 0
    for line in data.splitlines(keepends=True):
        body = line[:-_SEAL_SIZE]
        if not body or line[-_SEAL_SIZE:] != _SEAL % (following := zlib.crc32(body, check)):
            break
        bodies.append(body + b"}")
        size, check = size + len(line), following
    return json.loads(b"[%s]" % b",".join(bodies)), size, check


def _tidied(data: bytes) -> bytes:
    """Without what an editor or version control may have done to a text file."""
    return data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").rstrip() + b"\n"


def is_version_1(data: bytes) -> bool:
    return data.startswith(b"PK")


class Log:
    """The file at `path`, as far as it has been read. Whoever writes holds its lock."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._size, self._check = 0, 0
        self._is_sound = False  # Whether the file and its copy hold just the events read.
        self._kept: dict[str, bytes] = {}  # What the next write would destroy, by its new suffix.

    def _beside(self, suffix: str) -> Path:
        return Path(f"{os.path.realpath(self.path)}.{suffix}")

    @property
    def backup(self) -> Path:
        return self._beside("backup")

    def read(self) -> list[Event] | bytes:
        """Every event, from the copy if the file is damaged; or a file of format version 1."""
        # The copy is written last and read first, so a writer at work never puts it ahead.
        copy = b""
        with contextlib.suppress(OSError):
            copy = self.backup.read_bytes()
        if not self.path.exists():
            remedy = f"Its last copy is {self.backup}." if copy else "Start a learner first."
            raise FileNotFoundError(f"{self.path} does not exist. {remedy}")
        stored = self.path.read_bytes()
        self._is_sound, self._kept = False, {}
        if is_version_1(stored):
            self._kept = {"v1": stored} | ({"later": copy} if copy else {})
            return stored
        data = _tidied(stored)
        events, self._size, self._check = _decoded(data)
        if events:
            check_version(self.path, events[0].get("format_version", 0), FORMAT_VERSION)
        sound, rest = data[: self._size], data[self._size :]
        self._is_sound = stored == sound == copy
        more: list[Event] = []
        size = check = 0
        if (tidy := _tidied(copy)).startswith(sound):
            more, size, check = _decoded(tidy[self._size :], self._check)
        damage = f"{self.path} is damaged at line {len(events) + 1}"
        if more and not rest:  # Somebody has put an earlier version of the file back.
            self._kept["later"] = copy
            warn(f"{self.path} has {len(more):,} event(s) fewer than its copy, {self.backup}.")
        elif more:
            self._kept["damaged"] = stored
            events, self._size, self._check = events + more, self._size + size, check
            warn(f"{damage}, so its {len(events):,} events were read from {self.backup}.")
        elif not events:
            raise ValueError(f"{self.path} is damaged, or is not a saved learner.")
        elif rest and stored.endswith(b"\n") and tidy != sound:
            raise ValueError(
                f"{damage}, and has no good copy. To go on with what comes before that line, "
                "delete it and all that follow."
            )
        elif rest:  # If the copy agrees, this is a change that a kill kept from being acknowledged.
            self._kept["damaged"] = stored
            if tidy != sound or stored.endswith(b"\n"):
                warn(f"{damage}, which is left out.")
            else:
                self._kept.clear()
        return events

    def news(self) -> list[Event] | None:
        """The events that others have added since; None if the file must be read afresh."""
        if not self._is_sound or not self.path.exists():
            return None
        with self.path.open("rb") as file:
            file.seek(self._size - _SEAL_SIZE)
            seal, data = file.read(_SEAL_SIZE), file.read()
        events, size, check = _decoded(data, self._check)
        is_level = self.backup.exists() and self.backup.stat().st_size == self._size + size
        if seal != _SEAL % self._check or size < len(data) or not is_level:
            return None
        self._size, self._check = self._size + size, check
        return events

    def add(self, event: Event, earlier: list[Event]) -> None:
        """Puts `event` on the disk after the `earlier` ones, or raises and changes nothing."""
        paths = self.path, self.backup
        # A colleague's file may be one that can only be replaced.
        if not (self._is_sound and all(os.access(path, os.W_OK) for path in paths)):
            self.write([*earlier, event])
            return
        line, check = _encoded([event], self._check)
        try:
            for path in paths:
                _append(path, line)
        except OSError as error:
            for written in paths:
                with contextlib.suppress(OSError):
                    os.truncate(written, self._size)
            raise OSError(error.errno, f"Could not write {path}: {error.strerror}") from error
        self._size, self._check = self._size + len(line), check

    def write(self, events: list[Event]) -> None:
        """Replaces the file and its copy, atomically."""
        data, check = _encoded(events, 0)
        check_outputs(self.path)
        for suffix, contents in self._kept.items():
            names = (self._beside(f"{suffix}{i or ''}") for i in itertools.count())
            self._write_beside(next(name for name in names if not name.exists()), contents)
        self._kept, self._is_sound = {}, False
        write_atomically(self.path, data)
        self._size, self._check = len(data), check
        if self.path.is_file():
            try:
                self._write_beside(self.backup, data)
                self._is_sound = True
            except OSError as error:  # The change is safe, so it must not seem to have failed.
                warn(f"{self.path} was written, but has no copy. {error}")

    def _write_beside(self, path: Path, contents: bytes) -> None:
        """Writes a file that is as private as the learner's own."""
        mode = stat.S_IMODE(self.path.stat().st_mode)
        with contextlib.suppress(OSError):
            path.touch(mode)
            path.chmod(mode)
        write_atomically(path, contents)


def _append(path: Path, line: bytes) -> None:
    with path.open("ab") as file:
        file.write(line)
        file.flush()
        os.fsync(file.fileno())
