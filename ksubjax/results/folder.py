"""A folder that keeps an experiment's finished chunks, and survives any interruption.

Each file appears whole or not at all. The description is in both experiment.nc and results.nc, and
a finished seed in both a chunk and results.nc, so either copy stands in for the other. A file that
cannot be used is renamed, and never overwritten.
"""

import contextlib
import functools
import itertools
import json
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ksubjax.results import chunk_files, netcdf
from ksubjax.results.dataset import Outcomes, Reference, build_dataset, outcomes_in
from ksubjax.results.experiment import Experiment
from ksubjax.results.netcdf import DamagedError
from ksubjax.support.files import UNFINISHED, check_outputs, write_atomically
from ksubjax.support.locks import locked

if TYPE_CHECKING:
    import xarray as xr

ADVICE = "It was left as it was. Choose another folder, or delete this one to start afresh."


class Folder:
    """The files of one experiment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header = path / "experiment.nc"
        self.chunks = path / "chunks"
        self.results = path / "results.nc"
        self.sweep_index = path / "sweep.json"

    def chunk_paths(self) -> list[Path]:
        return sorted(self.chunks.glob("policy*.nc"))

    def is_begun(self) -> bool:
        return self.header.exists() or self.results.exists() or bool(self.chunk_paths())

    def described(self) -> tuple[Experiment, Reference] | None:
        """What was run here, if any sound file still says."""
        with contextlib.suppress(FileNotFoundError, DamagedError):
            return self._read_header()
        with contextlib.suppress(FileNotFoundError, DamagedError):
            dataset, experiment = netcdf.read(self.results)
            return experiment, Reference.of(dataset.attrs)
        return None

    def _read_header(self) -> tuple[Experiment, Reference]:
        dataset, experiment = netcdf.read(self.header)
        try:
            return experiment, Reference(**json.loads(dataset.attrs["reference"]))
        except (KeyError, TypeError, ValueError) as error:
            raise DamagedError(f"{self.header} is damaged.") from error

    def check_holds(self, experiment: Experiment) -> Reference | None:
        """Raises if the folder holds any other experiment. Returns the saved reference, if any."""
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is a file, and results need a folder.")
        if self.sweep_index.exists():
            raise ValueError(
                f"{self.path} holds another experiment: a sweep over horizons. {ADVICE}"
            )
        if (saved := self.described()) is None:
            self._check_chunks(experiment)
            return None
        if differences := experiment.differences(saved[0]):
            raise ValueError(
                f"{self.path} holds another experiment, which differs in "
                f"{', '.join(differences)}. {ADVICE}"
            )
        return saved[1]

    def _check_chunks(self, experiment: Experiment) -> None:
        """With no description left, the chunks' own digests of it have to do."""
        paths = self.chunk_paths()
        for path in paths:
            with contextlib.suppress(DamagedError, OSError):
                if chunk_files.read(path, experiment) is None:
                    raise ValueError(
                        f"{self.path} holds the chunks of another experiment, and no sound "
                        f"{self.header.name} to say which. {ADVICE}"
                    )
        if paths and experiment.own_code:
            warnings.warn(
                f"{self.header} is lost, so there is no telling whether your own functions have "
                "changed since. They are taken to be the same.",
                stacklevel=2,
            )

    @contextlib.contextmanager
    def claimed_for(self, experiment: Experiment) -> Iterator[Reference | None]:
        """Keeps other processes out of the folder. Gives the saved reference, if there is one."""
        lock = self.path / ".lock"
        if not lock.exists():  # A folder that is refused must not gain a lock file.
            self.check_holds(experiment)
        with locked(lock):
            saved = self.check_holds(experiment)
            for draft in (*self.path.glob(f".*{UNFINISHED}"), *self.chunks.glob(f".*{UNFINISHED}")):
                draft.unlink(missing_ok=True)
            yield saved

    def begin(self, experiment: Experiment, reference: Reference) -> list[list[Outcomes]]:
        """Saves what is to be run, and mends the folder. Returns each policy's saved outcomes."""
        import xarray as xr

        try:
            self._read_header()
        except FileNotFoundError:
            pass
        except DamagedError:
            set_aside(self.header, f"{self.header} is damaged.", mend=True)
        header = xr.Dataset(attrs={"reference": json.dumps(reference._asdict())})
        write_atomically(self.header, netcdf.to_bytes(header, experiment))
        return self.outcomes(experiment, mend=True)

    def write_chunk(self, experiment: Experiment, policy: int, outcomes: Outcomes) -> None:
        chunk_files.write(self.chunks, experiment, policy, outcomes)

    def outcomes(self, experiment: Experiment, *, mend: bool) -> list[list[Outcomes]]:
        """Each policy's sound chunks, and the seeds that only results.nc still holds.

        Files of no use are reported. With `mend` they are set aside, and lost chunks are restored.
        """
        parts: list[list[Outcomes]] = [[] for _ in experiment.names]
        for path in self.chunk_paths():
            try:
                if found := chunk_files.read(path, experiment):
                    parts[found[0]].append(found[1])
                else:
                    set_aside(path, f"The chunk {path} belongs to another experiment.", mend=mend)
            except DamagedError as error:
                set_aside(path, str(error), mend=mend)
            except OSError as error:  # It may be sound, and within reach next time.
                set_aside(path, f"The chunk {path} cannot be read: {error.strerror}.", mend=False)
        if (finished := self._finished(experiment, mend)) is not None:
            for policy, chunks in enumerate(parts):
                lost = ~np.isin(finished.seed.values, Outcomes.seeds_in(chunks))
                for outcomes in outcomes_in(finished, policy, lost):
                    chunks.append(outcomes)
                    if mend:
                        self.write_chunk(experiment, policy, outcomes)
        return parts

    def _finished(self, experiment: Experiment, mend: bool) -> "xr.Dataset | None":
        """What results.nc holds, if it is as `finish` writes it."""
        if not self.results.exists():
            return None
        try:
            dataset, described = netcdf.read(self.results)
        except ValueError as error:
            set_aside(self.results, str(error), mend=mend)
            return None
        sizes = dict(zip(("item", "type"), experiment.shape, strict=True))
        if (
            described.identity == experiment.identity
            and {"cumulative_reward", "solution", "commit_step", "revision"} <= set(dataset)
            and dataset.solution.dims == ("policy", "seed", "item")
            and sizes.items() <= dataset.sizes.items()
            and dataset.policy.values.tolist() == experiment.names
            and np.array_equal(dataset.step.values, experiment.steps)
        ):
            return dataset
        set_aside(self.results, f"{self.results} is not this folder's own.", mend=mend)
        return None

    def finish(
        self, experiment: Experiment, reference: Reference, parts: Sequence[Sequence[Outcomes]]
    ) -> None:
        """Writes every finished seed into one file."""
        dataset = build_dataset(experiment, reference, parts, finished_seeds(parts))
        write_atomically(self.results, netcdf.to_bytes(dataset, experiment))


def set_aside(path: Path, fault: str, *, mend: bool) -> None:
    """Reports a file of no use. With `mend`, it gets a name that no other file has."""
    if not mend:
        warnings.warn(f"{fault} It is left out until the run is resumed.", stacklevel=3)
        return
    check_outputs(path)
    names = (path.with_suffix(f".{i}.damaged" if i else ".damaged") for i in itertools.count())
    spare = next(name for name in names if not os.path.lexists(name))
    warnings.warn(f"{fault} It is kept as {spare.name}, and replaced.", stacklevel=3)
    path.rename(spare)


def finished_seeds(parts: Sequence[Sequence[Outcomes]]) -> np.ndarray:
    """The seeds that every policy has finished, in order."""
    return functools.reduce(np.intersect1d, (np.unique(Outcomes.seeds_in(p)) for p in parts))
