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
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ksubjax.results import chunk_files, netcdf
from ksubjax.results.dataset import Outcomes, Reference, build_dataset, outcomes_in
from ksubjax.results.experiment import Experiment
from ksubjax.results.netcdf import DamagedError
from ksubjax.support.files import UNFINISHED, check_outputs, check_version, write_atomically
from ksubjax.support.locks import locked

if TYPE_CHECKING:
    import xarray as xr


class Saved(NamedTuple):
    experiment: Experiment
    reference: Reference


class Folder:
    """The files of one experiment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header = path / "experiment.nc"
        self.chunks = path / "chunks"
        self.results = path / "results.nc"
        self.sweep_index = path / "sweep.json"
        self.study_index = path / "study.json"
        self._in_results: tuple[set[str], Any] = set(), []  # Its policies and seeds, once read.

    def chunk_paths(self) -> list[Path]:
        return sorted(self.chunks.glob("policy*.nc"))

    def is_begun(self) -> bool:
        return self.header.exists() or self.results.exists() or bool(self.chunk_paths())

    def holds_anything(self) -> bool:
        return self.is_begun() or self.sweep_index.exists() or self.study_index.exists()

    def described(self) -> Saved | None:
        """What was run here, if any sound file still says."""
        with contextlib.suppress(FileNotFoundError, DamagedError):
            return self._read_header()
        with contextlib.suppress(FileNotFoundError, DamagedError):
            dataset, experiment = netcdf.read(self.results)
            return Saved(experiment, Reference.of(dataset.attrs))
        return None

    def _read_header(self) -> Saved:
        dataset, experiment = netcdf.read(self.header)
        try:
            return Saved(experiment, Reference(**json.loads(dataset.attrs["reference"])))
        except (KeyError, TypeError, ValueError) as error:
            raise DamagedError(f"{self.header} is damaged.") from error

    def check_holds(self, experiment: Experiment) -> Saved | None:
        """Raises if the folder holds what `experiment` clashes with. Returns what it holds."""
        if (saved := self.described()) is None:
            self._check_chunks(experiment)
        elif differences := experiment.differences(saved.experiment):
            raise refusal(
                self.path, f"another experiment, which differs in {', '.join(differences)}"
            )
        return saved

    def has_chunks_of(self, experiment: Experiment) -> bool:
        return any(self._belonging(experiment))

    def _belonging(self, experiment: Experiment) -> Iterator[bool]:
        """Whether each sound chunk is of the experiment's setting."""
        for path in self.chunk_paths():
            with contextlib.suppress(DamagedError, OSError):
                yield chunk_files.read(path, experiment) is not None

    def _check_chunks(self, experiment: Experiment) -> None:
        """With no description left, the chunks' own digests of it have to do."""
        if not all(belonging := list(self._belonging(experiment))):
            lost = f"no sound {self.header.name} to say which"
            raise refusal(self.path, f"the chunks of another experiment, and {lost}")
        if belonging and experiment.own_code:
            warnings.warn(
                f"{self.header} is lost, so there is no telling whether your own functions have "
                "changed since. They are taken to be the same.",
                stacklevel=2,
            )

    @contextlib.contextmanager
    def claimed_for(self, experiment: Experiment) -> Iterator[Saved | None]:
        """Keeps other processes out of the folder. Gives what it holds, if anything."""
        lock = self.path / ".lock"
        if not lock.exists():  # A folder that is refused must not gain a lock file.
            self.check_holds(experiment)
        with locked(lock):
            saved = self.check_holds(experiment)
            for draft in (*self.path.glob(f".*{UNFINISHED}"), *self.chunks.glob(f".*{UNFINISHED}")):
                draft.unlink(missing_ok=True)
            yield saved

    def begin(self, experiment: Experiment, reference: Reference) -> None:
        """Saves what is to be run."""
        import xarray as xr

        try:
            self._read_header()
        except FileNotFoundError:
            pass
        except DamagedError:
            set_aside(self.header, f"{self.header} is damaged.", mend=True)
        header = xr.Dataset(attrs={"reference": json.dumps(reference._asdict())})
        write_atomically(self.header, netcdf.to_bytes(header, experiment))

    def write_chunk(self, experiment: Experiment, policy: int, outcomes: Outcomes) -> None:
        chunk_files.write(self.chunks, experiment, policy, outcomes)

    def outcomes(self, experiment: Experiment, *, mend: bool) -> list[list[Outcomes]]:
        """Each policy's sound chunks, and the seeds that only results.nc still holds.

        Files of no use are reported. With `mend` they are set aside, and lost chunks are restored.
        """
        parts: list[list[Outcomes]] = [[] for _ in experiment.names]
        seen: list[set[int]] = [set() for _ in parts]
        for path in self.chunk_paths():
            try:
                if found := chunk_files.read(path, experiment):
                    # A chunk of a policy that is not listed waits until that is asked for again.
                    for policy in found[0]:
                        if not seen[policy].issuperset(seeds := found[1].seeds.tolist()):
                            seen[policy].update(seeds)
                            parts[policy].append(found[1])
                else:
                    set_aside(path, f"The chunk {path} belongs to another experiment.", mend=mend)
            except DamagedError as error:
                set_aside(path, str(error), mend=mend)
            except OSError as error:  # It may be sound, and within reach next time.
                set_aside(path, f"The chunk {path} cannot be read: {error.strerror}.", mend=False)
        if in_results := self._finished(experiment, mend):
            finished, described = in_results
            self._in_results = set(described.names), finished.seed.values
            for row, identity in enumerate(described.policy_identities):
                for policy in experiment.policies_with(identity):
                    lost = ~np.isin(finished.seed.values, Outcomes.seeds_in(parts[policy]))
                    for outcomes in outcomes_in(finished, row, lost):
                        parts[policy].append(outcomes)
                        if mend:
                            self.write_chunk(experiment, policy, outcomes)
        return parts

    def _finished(
        self, experiment: Experiment, mend: bool
    ) -> tuple["xr.Dataset", Experiment] | None:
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
            and dataset.policy.values.tolist() == described.names
            and np.array_equal(dataset.step.values, experiment.steps)
        ):
            return dataset, described
        set_aside(self.results, f"{self.results} is not this folder's own.", mend=mend)
        return None

    def finish(
        self, experiment: Experiment, reference: Reference, parts: Sequence[Sequence[Outcomes]]
    ) -> None:
        """Writes the seeds that every policy has finished into one file, unless that loses any."""
        played = {name: part for name, part in zip(experiment.names, parts, strict=True) if part}
        seeds = finished_seeds(list(played.values()))
        names_before, seeds_before = self._in_results
        if len(seeds) and names_before <= played.keys() and np.isin(seeds_before, seeds).all():
            some = experiment.with_policies((n, experiment.policy_descriptions[n]) for n in played)
            dataset = build_dataset(some, reference, list(played.values()), seeds)
            write_atomically(self.results, netcdf.to_bytes(dataset, some))


def refusal(folder: Path, contents: str) -> ValueError:
    return ValueError(
        f"{folder} holds {contents}. It was left as it was. Choose another folder, or delete this "
        "one to start afresh."
    )


def read_index(path: Path, key: str) -> Any:
    """What a sweep's or a study's index lists, or None if it is missing or damaged."""
    try:
        index = json.loads(path.read_bytes())
        version, listed = int(index["format_version"]), index[key]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None
    check_version(path, version, netcdf.FORMAT_VERSION)
    return listed if isinstance(listed, list | dict) else None


def write_index(path: Path, key: str, listed: Any) -> None:
    if path.exists() and read_index(path, key) is None:
        set_aside(path, f"{path} is damaged.", mend=True)
    index = {"format_version": netcdf.FORMAT_VERSION, key: listed}
    write_atomically(path, json.dumps(index).encode())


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
