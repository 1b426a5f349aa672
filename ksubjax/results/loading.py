"""Opens saved results."""

import os
import warnings
from pathlib import Path

from ksubjax.results import netcdf, revisions
from ksubjax.results.dataset import build_dataset
from ksubjax.results.folder import Folder, finished_seeds
from ksubjax.results.horizons import Sweep
from ksubjax.results.results import Results
from ksubjax.results.sweep_folder import horizon_folder, saved_horizons
from ksubjax.support import progress


def load_results(path: str | os.PathLike[str]) -> Results | Sweep:
    """Opens the folder of a `simulate` or a `sweep`, or a file from `Results.save`.

    A folder gives every seed that all its policies have finished, in order of seed, so a run
    can be looked at while it goes on.
    """
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    with progress.doing(f"Reading {path}"):
        horizons = [] if path.is_file() or Folder(path).is_begun() else saved_horizons(path)
        found = _load_sweep(path, horizons) if horizons else _load(path)
    if found is None:
        raise ValueError(f"{path} has no seed that every policy has finished. Resume the run.")
    revisions.warn_if_mixed(found._revisions(), path)
    return found


def _load_sweep(path: Path, horizons: list[int]) -> Sweep | None:
    loaded = {}
    for horizon in horizons:
        folder = horizon_folder(path, horizon)
        try:
            if Folder(folder).is_begun() and (results := _load(folder)):
                loaded[horizon] = results
            else:
                warnings.warn(f"{folder} has no finished seed yet, and is left out.", stacklevel=3)
        except netcdf.DamagedError as error:
            warnings.warn(f"{error} Until then it is left out.", stacklevel=3)
    return Sweep(loaded) if loaded else None


def _load(path: Path) -> Results | None:
    folder = Folder(path)
    if path.is_file():
        return Results(*netcdf.read(path))
    if not folder.is_begun():
        inner = sorted(str(header.parent) for header in path.glob(f"*/{folder.header.name}"))
        hint = f" Try {' or '.join(inner)}." if inner else ""
        raise FileNotFoundError(f"{path} holds no results.{hint}")
    if folder.results.exists() and not folder.chunk_paths():
        return _load(folder.results)
    if (described := folder.described()) is None:
        raise netcdf.DamagedError(
            f"{folder.header} is damaged or missing. Repeat the command or call that began the "
            "run: it writes that file again, and keeps every sound chunk."
        )
    experiment, reference = described
    parts = folder.outcomes(experiment, mend=False)
    seeds = finished_seeds(parts)
    if not len(seeds):
        return None
    dataset = build_dataset(experiment, reference, parts, seeds)
    return Results(dataset.assign_attrs(format_version=netcdf.FORMAT_VERSION), experiment)
