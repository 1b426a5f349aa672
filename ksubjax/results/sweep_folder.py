"""The folder of a sweep: an index of its horizons, and a folder of results for each."""

import json
import re
from pathlib import Path

from ksubjax.results.folder import ADVICE, Folder, set_aside
from ksubjax.results.netcdf import FORMAT_VERSION
from ksubjax.support.files import check_version, write_atomically
from ksubjax.support.locks import locked


def horizon_folder(folder: Path, horizon: int) -> Path:
    return folder / f"horizon-{horizon}"


def saved_horizons(folder: Path) -> list[int]:
    """The horizons of the sweep that a folder holds, if it holds one."""
    return _indexed(folder) or _present(folder)


def _indexed(folder: Path) -> list[int] | None:
    """What the index lists, unless it is missing or damaged."""
    path = Folder(folder).sweep_index
    try:
        index = json.loads(path.read_bytes())
        version, horizons = int(index["format_version"]), [int(t) for t in index["horizons"]]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None
    check_version(path, version, FORMAT_VERSION)
    return horizons


def _present(folder: Path) -> list[int]:
    names = (re.fullmatch(r"horizon-([1-9]\d*)", path.name) for path in folder.glob("horizon-*"))
    return sorted(int(name[1]) for name in names if name)


def claim_sweep(folder: Path, horizons: list[int]) -> None:
    """Marks a folder as holding a sweep over these horizons, or raises if it holds another."""
    path = Folder(folder).sweep_index

    def check() -> None:
        if folder.is_file():
            raise ValueError(f"{folder} is a file, and results need a folder.")
        if Folder(folder).is_begun():
            raise ValueError(f"{folder} holds another experiment, at a single horizon. {ADVICE}")
        saved = _indexed(folder) or sorted({*_present(folder), *horizons})
        if path.exists() and saved != horizons:
            found = saved_horizons(folder)
            raise ValueError(f"{folder} holds another experiment, at horizons {found}. {ADVICE}")

    check()
    with locked(folder / ".lock"):
        check()
        if path.exists() and _indexed(folder) is None:
            set_aside(path, f"{path} is damaged.", mend=True)
        index = {"format_version": FORMAT_VERSION, "horizons": horizons}
        write_atomically(path, json.dumps(index).encode())
