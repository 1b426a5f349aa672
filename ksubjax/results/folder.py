"""A folder that keeps an experiment's finished chunks, and survives any interruption.

Each file appears whole or not at all, and a chunk is named by the digest of its bytes. So a
damaged chunk is never mistaken for a sound one, even where file locks do not work.
"""

import contextlib
import functools
import hashlib
import json
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ksubjax.results import netcdf
from ksubjax.results.dataset import Outcomes, Reference, build_dataset
from ksubjax.results.experiment import Experiment
from ksubjax.support.files import UNFINISHED, check_version, locked, write_atomically

_ADVICE = "It was left as it was. Choose another folder, or delete this one to start afresh."


class Folder:
    """The files of one experiment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header = path / "experiment.nc"
        self.chunks = path / "chunks"
        self.results = path / "results.nc"

    def read_header(self) -> tuple[Experiment, Reference]:
        dataset, experiment = netcdf.read_with_experiment(self.header)
        return experiment, Reference(**json.loads(dataset.attrs["reference"]))

    def check_holds(self, experiment: Experiment) -> Reference | None:
        """Raises if the folder holds any other experiment. Returns the saved reference, if any."""
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is a file, and results need a folder.")
        if sweep_index(self.path).exists():
            raise ValueError(
                f"{self.path} holds another experiment: a sweep over horizons. {_ADVICE}"
            )
        # The header is written first, so looking for it last cannot mistake a run that is starting.
        has_results = self.results.exists() or any(self.chunks.glob("*.nc"))
        if not self.header.exists():
            if has_results:
                raise ValueError(f"{self.path} holds results but no {self.header.name}. {_ADVICE}")
            return None
        saved, reference = self.read_header()
        if differences := experiment.differences(saved):
            raise ValueError(
                f"{self.path} holds another experiment, which differs in "
                f"{', '.join(differences)}. {_ADVICE}"
            )
        return reference

    @contextlib.contextmanager
    def claimed_for(self, experiment: Experiment) -> Iterator[Reference | None]:
        """Keeps other processes out of the folder. Gives the saved reference, if there is one."""
        self.check_holds(experiment)
        with locked(self.path / ".lock"):
            saved = self.check_holds(experiment)
            for draft in (*self.path.glob(f".*{UNFINISHED}"), *self.chunks.glob(f".*{UNFINISHED}")):
                draft.unlink(missing_ok=True)
            yield saved

    def begin(self, experiment: Experiment, reference: Reference) -> None:
        """Saves what is to be run."""
        import xarray as xr

        header = xr.Dataset(attrs={"reference": json.dumps(reference._asdict())})
        write_atomically(self.header, netcdf.to_bytes(header, experiment))
        self.chunks.mkdir(exist_ok=True)

    def write_chunk(self, experiment: Experiment, policy: int, outcomes: Outcomes) -> None:
        import xarray as xr

        dimensions = [("seed",), ("seed", "step"), ("seed", "item"), ("seed",)]
        variables = dict(zip(Outcomes._fields, zip(dimensions, outcomes, strict=True), strict=True))
        attributes = {"identity": experiment.identity, "policy": policy}
        contents = netcdf.to_bytes(xr.Dataset(variables, attrs=attributes))
        name = f"policy{policy}-seed{outcomes.seeds[0]}-{_digest(contents)}.nc"
        write_atomically(self.chunks / name, contents)

    def read_chunks(self, experiment: Experiment, *, mend: bool) -> list[list[Outcomes]]:
        """Each policy's sound chunks. Damaged ones are reported, and set aside if `mend`."""
        parts: list[list[Outcomes]] = [[] for _ in experiment.names]
        for path in sorted(self.chunks.glob("policy*.nc")):
            contents = path.read_bytes()
            # A synced drive may add to a name, as in "... (1).nc".
            chunk = netcdf.read(path, contents) if _digest(contents) in path.name else None
            if chunk is not None and chunk.attrs["identity"] == experiment.identity:
                outcomes = Outcomes(*(chunk[name].to_numpy() for name in Outcomes._fields))
                parts[int(chunk.attrs["policy"])].append(outcomes)
                continue
            fault = "is damaged" if chunk is None else "belongs to another experiment"
            remedy = "It is set aside, and its seeds are" if mend else "Resume the run to have it"
            warnings.warn(f"The chunk {path} {fault}. {remedy} computed again.", stacklevel=2)
            if mend:
                path.replace(path.with_suffix(".damaged"))
        return parts

    def finish(
        self, experiment: Experiment, reference: Reference, parts: Sequence[Sequence[Outcomes]]
    ) -> None:
        """Writes every finished seed into one file, for those who want a single netCDF."""
        dataset = build_dataset(experiment, reference, parts, finished_seeds(parts))
        write_atomically(self.results, netcdf.to_bytes(dataset, experiment))


def finished_seeds(parts: Sequence[Sequence[Outcomes]]) -> np.ndarray:
    """The seeds that every policy has finished, in order."""
    return functools.reduce(np.intersect1d, (np.unique(Outcomes.seeds_in(p)) for p in parts))


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()[:24]


def sweep_index(folder: Path) -> Path:
    return folder / "sweep.json"


def horizon_folder(folder: Path, horizon: int) -> Path:
    return folder / f"horizon-{horizon}"


def read_sweep(folder: Path) -> list[int]:
    """The horizons of the sweep that a folder holds."""
    path = sweep_index(folder)
    try:
        index = json.loads(path.read_bytes())
        version, horizons = int(index["format_version"]), [int(t) for t in index["horizons"]]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged. Delete it, and resume the sweep.") from error
    check_version(path, version, netcdf.FORMAT_VERSION)
    return horizons


def claim_sweep(folder: Path, horizons: list[int]) -> None:
    """Marks a folder as holding a sweep over these horizons, or raises if it holds another."""

    def check() -> None:
        if Folder(folder).header.exists() or Folder(folder).results.exists():
            raise ValueError(f"{folder} holds another experiment, at a single horizon. {_ADVICE}")
        if sweep_index(folder).exists() and (saved := read_sweep(folder)) != horizons:
            raise ValueError(f"{folder} holds another experiment, at horizons {saved}. {_ADVICE}")

    check()
    with locked(folder / ".lock"):
        check()
        index = {"format_version": netcdf.FORMAT_VERSION, "horizons": horizons}
        write_atomically(sweep_index(folder), json.dumps(index).encode())
