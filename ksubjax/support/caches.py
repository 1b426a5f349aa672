"""A private folder of compiled code. Whatever goes wrong with it costs only time.

An entry is named by the digest of all that its code depends on, and begins with the digest of its
own bytes. So a stale one is never looked up, and a damaged one is never loaded.
"""

import contextlib
import functools
import hashlib
import os
import platform
import sys
import uuid
from pathlib import Path

from ksubjax.support import LOADED_AT

_MOST_BYTES = 256 * 2**20
_SUFFIX = ".compiled"
_OFF = ("", "0", "off", "false", "no", "none")


def folder() -> Path | None:
    """Where entries are kept, or None if the cache is off or somebody else could write there."""
    chosen = os.environ.get("KSUBJAX_CACHE")
    if chosen is not None and chosen.strip().lower() in _OFF:
        return None
    try:
        if chosen is None:
            import platformdirs

            chosen = platformdirs.user_cache_dir("ksubjax", appauthor=False)
        path = Path(chosen).expanduser() / "compiled"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError):
        return None
    # Loading an entry runs it.
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else path


def entry(description: str, *, sources: tuple[str, ...] = ("",)) -> Path | None:
    """The file for code that depends on `description`, the processor and some of our folders."""
    where, code = folder(), _source_digest(sources)
    if where is None or code is None:
        return None
    key = f"{code} {sys.version} {_processor()} {description}"
    return where / (hashlib.sha256(key.encode(errors="backslashreplace")).hexdigest() + _SUFFIX)


def read(path: Path | None) -> bytes | None:
    """What `write` was given, if it is there and whole."""
    try:
        stored = b"" if path is None else path.read_bytes()
    except OSError:
        return None
    if path is None or stored[:32] != _checksum(path, stored[32:]):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return stored[32:]


def write(path: Path, contents: bytes) -> None:
    """Keeps `contents`, and drops the entries that were used longest ago if they are too many."""
    draft = path.with_name(uuid.uuid4().hex + _SUFFIX)  # If it is left behind, it ages out too.
    with contextlib.suppress(OSError):
        try:
            draft.write_bytes(_checksum(path, contents) + contents)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        entries = [(file.stat(), file) for file in path.parent.glob("*" + _SUFFIX)]
        room = _MOST_BYTES
        for status, file in sorted(entries, key=lambda pair: -pair[0].st_mtime):
            room -= status.st_size
            if room < 0:
                file.unlink(missing_ok=True)


def _checksum(path: Path, contents: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + contents).digest()


@functools.cache
def _source_digest(folders: tuple[str, ...]) -> str | None:
    """None if the source cannot be read, or has changed since this process began to load it."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    try:
        files = sorted(file for name in folders for file in (package / name).rglob("*.py"))
        for file in files:
            digest.update(str(file.relative_to(package)).encode() + file.read_bytes())
            if file.stat().st_ctime > LOADED_AT:
                return None
    except OSError:
        return None
    return digest.hexdigest() if files else None


@functools.cache
def _processor() -> str:
    """The kind of CPU, or else the host: a cluster's machines may share a home folder."""
    wanted = ("model name", "flags", "Features", "CPU part")
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        first = ""
    facts = [line for line in first.splitlines() if line.startswith(wanted)]
    return " ".join([platform.machine(), *(facts or [platform.node()])])
