"""Opens saved results."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ksubjax.results import netcdf, revisions
from ksubjax.results.dataset import Outcomes, build_dataset
from ksubjax.results.folder import Folder, finished_seeds
from ksubjax.results.horizons import Sweep
from ksubjax.results.results import Results
from ksubjax.results.studies import Study
from ksubjax.results.study_folder import problem_folder, saved_problems
from ksubjax.results.sweep_folder import horizon_folder, saved_horizons
from ksubjax.support import progress, validation


def load_results(
    path: str | os.PathLike[str], *, policies: Iterable[str] | None = None
) -> Results | Sweep | Study:
    """Opens the folder of a `simulate`, a `sweep` or a `study`, or a file from `Results.save`.

    A folder gives every seed that all its policies have finished, in order of seed, so a run
    can be looked at while it goes on.

    Args:
      path: the folder or the file.
      policies: the names of those to open; by default all.
    """
    reader = Reader(policies)
    found = reader.open(path)
    reader.check_names(f"{path} has")
    if found is None:
        raise ValueError(
            f"{path} has no seed that every policy has finished. Resume the run, or open some "
            "with policies=."
        )
    revisions.warn_if_mixed(found._revisions(), path)
    return found


class Reader:
    """Opens some of the policies of saved results, and notes the names of all."""

    def __init__(self, policies: Iterable[str] | None) -> None:
        self.wanted = None if policies is None else validation.distinct_labels("policies", policies)
        self.seen: set[str] = set()

    def open(self, given: str | os.PathLike[str]) -> Results | Sweep | Study | None:
        if not (path := Path(given)).exists():
            raise FileNotFoundError(f"{path} does not exist.")
        with progress.doing(f"Reading {path}"):
            problems = saved_problems(path)
            return self.study(path, problems) if problems else self.horizons(path)

    def check_names(self, subject: str) -> None:
        for name in set(self.wanted or ()) - self.seen:
            hint = validation.nearest(str(name), self.seen)
            raise ValueError(f"{subject} no policy named {name!r}. {hint}")

    def study(self, root: Path, problems: dict[str, dict[str, object]]) -> Study | None:
        sweeps = {name: self.sweep(problem_folder(root, name)) for name in problems}
        loaded = {name: sweep for name, sweep in sweeps.items() if sweep}
        return Study(loaded, problems) if loaded else None

    def horizons(self, path: Path) -> Results | Sweep | None:
        top = Folder(path)
        if path.is_file():
            return self.file(path)
        if top.sweep_index.exists() or (not top.is_begun() and saved_horizons(path)):
            return self.sweep(path)
        if not top.is_begun():
            inner = [str(one) for one in sorted(path.iterdir()) if Folder(one).holds_anything()]
            hint = f" Try {' or '.join(inner)}." if inner else ""
            raise FileNotFoundError(f"{path} holds no results.{hint}")
        return self.folder(top)

    def sweep(self, root: Path) -> Sweep | None:
        loaded: dict[int, Results] = {}
        folders = {0: root} if Folder(root).is_begun() else {}
        for horizon, path in (
            folders | {t: horizon_folder(root, t) for t in saved_horizons(root)}
        ).items():
            try:
                if Folder(path).is_begun() and (results := self.folder(Folder(path))):
                    loaded[results.horizon] = results
                elif horizon not in loaded:
                    warnings.warn(
                        f"{path} has no finished seed yet, and is left out.", stacklevel=2
                    )
            except netcdf.DamagedError as error:
                warnings.warn(f"{error} Until then it is left out.", stacklevel=2)
        return Sweep(loaded) if loaded else None

    def file(self, path: Path) -> Results | None:
        dataset, experiment = netcdf.read(path)
        if self.wanted is None:
            return Results(dataset, experiment)
        names = self._chosen(experiment.names)
        some = experiment.with_policies((n, experiment.policy_descriptions[n]) for n in names)
        return Results(dataset.sel(policy=names), some) if names else None

    def folder(self, folder: Folder) -> Results | None:
        if folder.results.exists() and not folder.chunk_paths():
            return self.file(folder.results)
        if (described := folder.described()) is None:
            raise netcdf.DamagedError(
                f"{folder.header} is damaged or missing. Repeat the command or call that began "
                "the run: it writes that file again, and keeps every sound chunk."
            )
        experiment, reference = described
        by_name = dict(zip(experiment.names, folder.outcomes(experiment, mend=False), strict=True))
        chosen = self._chosen(experiment.names)
        parts = {name: by_name[name] for name in chosen if by_name[name]}
        if not parts or not len(seeds := finished_seeds(list(parts.values()))):
            return None
        counts = {name: len(np.unique(Outcomes.seeds_in(by_name[name]))) for name in chosen}
        # While a first run goes on, it is no news that some policies are ahead of others.
        if len(parts) < len(chosen) or (
            folder.results.exists() and max(counts.values()) > len(seeds)
        ):
            held = ", ".join(f"{name} has {count:,}" for name, count in counts.items())
            warnings.warn(
                f"The policies in {folder.path} have different seeds ({held}), and {len(seeds):,} "
                "are opened. Run the missing ones, or open some with policies=.",
                stacklevel=2,
            )
        some = experiment.with_policies((n, experiment.policy_descriptions[n]) for n in parts)
        dataset = build_dataset(some, reference, list(parts.values()), seeds)
        return Results(dataset.assign_attrs(format_version=netcdf.FORMAT_VERSION), some)

    def _chosen(self, names: list[str]) -> list[str]:
        self.seen.update(names)
        return [name for name in names if self.wanted is None or name in self.wanted]
