"""Finds the ego-Facebook network, or downloads it."""

import gzip
import hashlib
import os
import zlib
from pathlib import Path

from ksubjax.support.progress import doing

FILE_NAME = "facebook_combined.txt"
URL = f"https://snap.stanford.edu/data/{FILE_NAME}.gz"
# Of the unpacked text, since copies differ in how they were packed.
SHA256 = "f41c026ed8af3cc3359f1ca5573d0605fb09ae0eefa34544b820fd8c6e2ef296"
_MOST_BYTES = 4_000_000


def read_checked(path: Path) -> bytes:
    """The network's edge list, plain or gzipped, if it is the one that SNAP published."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if packed else path.open("rb") as file:
            contents = file.read(_MOST_BYTES)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        contents = b""
    # Saving on Windows may have added a byte-order mark or carriage returns.
    contents = contents.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
    if hashlib.sha256(contents).hexdigest() != SHA256:
        raise ValueError(f"{path} is not SNAP's {FILE_NAME}: its hash differs. Get it from {URL}.")
    return contents


def _copy_in(folder: Path) -> Path | None:
    paths = (folder / f"{FILE_NAME}{ending}" for ending in ("", ".gz"))
    return next((path for path in paths if path.is_file()), None)


def facebook_file(folder: Path | None = None) -> Path:
    """The file in `folder` or KSUBJAX_DATA, or else a download kept in the user's cache."""
    named = folder or os.environ.get("KSUBJAX_DATA")
    if named and (found := _copy_in(Path(named))):
        return found

    import pooch

    cache = Path(pooch.os_cache("ksubjax"))
    places = [Path(named), cache] if named else [cache]
    if found := _copy_in(cache):
        return found

    @doing(f"Downloading {URL}")
    def download(url: str, draft: str, _: object) -> None:
        pooch.HTTPDownloader(timeout=30)(url, draft, None)
        try:
            read_checked(Path(draft))  # pooch keeps the file only if this returns
        except ValueError:
            raise OSError("the download has the wrong hash") from None

    try:
        return Path(pooch.retrieve(URL, None, f"{FILE_NAME}.gz", cache, downloader=download))
    except OSError as error:
        cause = type(error).__name__ if type(error) is not OSError else error
        raise FileNotFoundError(
            f"{FILE_NAME}.gz is not in {' or '.join(map(str, places))}, and downloading it failed "
            f"({cause}). Get {URL} and put it in {places[0]}, or name its folder with --data or "
            "KSUBJAX_DATA."
        ) from error
