"""What all saved files share: atomic writes that spare the inputs, and format versions."""

import contextlib
import os
import shutil
import stat
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path

UNFINISHED = ".unfinished"

_inputs: list[set[Path]] = []


@contextlib.contextmanager
def sparing_inputs() -> Iterator[None]:
    """Within this, no file that is given to `note_input` can be written."""
    _inputs.append(set())
    try:
        yield
    finally:
        _inputs.pop()


def note_input(path: str | os.PathLike[str]) -> None:
    """Marks a file as one that the running command reads."""
    for noted in _inputs:
        noted.add(Path(path))


def check_outputs(*paths: Path | None) -> None:
    """Raises ValueError if a path is a folder, an input under any name, or there twice."""
    given = [path for path in paths if path is not None]
    for i, path in enumerate(given):
        if path.is_dir():
            raise ValueError(f"{path} is a folder. Name a file to write.")
        if any(_same(path, other) for other in given[:i]):
            raise ValueError(f"{path} is named for two outputs. Give each a file of its own.")
        for source in (source for noted in _inputs for source in noted):
            if source.is_file() and _same(path, source):
                raise ValueError(
                    f"Writing {path} would overwrite {source}, which this command reads. "
                    "Choose another name for the output."
                )


def _same(first: Path, second: Path) -> bool:
    first, second = (Path(os.path.realpath(path)) for path in (first, second))
    return first == second or (first.exists() and second.exists() and first.samefile(second))


def write_atomically(path: Path, contents: bytes) -> None:
    """Replaces `path` with `contents`, which are on the disk when this returns.

    A symbolic link is followed, and a file keeps its permissions.
    """
    check_outputs(path)
    try:
        old = None
        with contextlib.suppress(FileNotFoundError):
            old = path.stat()
        if old is None or stat.S_ISREG(old.st_mode):
            _replace(Path(os.path.realpath(path)), contents, old)
        else:  # A pipe or a device, such as /dev/stdout.
            path.write_bytes(contents)
    except OSError as error:
        raise OSError(error.errno, f"Could not write {path}: {error.strerror}") from error


def _replace(path: Path, contents: bytes, old: os.stat_result | None) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}{UNFINISHED}")
    try:
        with draft.open("wb") as file:
            if old is not None:
                _take_after(draft, path, old)
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    # Windows and some network drives cannot sync a folder.
    with contextlib.suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    if old is not None and old.st_nlink > 1:
        warnings.warn(
            f"{path} was written, but its other hard links keep the old contents. To share a "
            "file, use a symbolic link.",
            stacklevel=4,
        )


def _take_after(draft: Path, path: Path, old: os.stat_result) -> None:
    """Gives the draft the group, owner and permissions of `path`, as far as the system allows."""
    with contextlib.suppress(OSError, AttributeError):
        os.chown(draft, -1, old.st_gid)
        os.chown(draft, old.st_uid, -1)
    with contextlib.suppress(OSError):
        shutil.copystat(path, draft)


def check_version(path: Path, version: int, newest: int) -> None:
    """Raises ValueError if a file is of a later format than the `newest` that can be read."""
    if version > newest:
        raise ValueError(
            f"{path} has format version {version}, and this ksubjax reads up to {newest}. "
            "Upgrade ksubjax."
        )
