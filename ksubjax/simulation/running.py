"""Checks a request, and plays the part of it that has not been played yet."""

import contextlib
import dataclasses
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ksubjax.policies import Policy
from ksubjax.policies.base import MOST_STEPS
from ksubjax.policies.model.base import ModelBased
from ksubjax.problem import Problem, check_problem
from ksubjax.results import revisions, sweep_folder
from ksubjax.results.dataset import Outcomes, Reference, build_dataset
from ksubjax.results.experiment import Experiment
from ksubjax.results.folder import Folder
from ksubjax.results.results import Results
from ksubjax.simulation import chunks, sizing, workers
from ksubjax.simulation.reference import checked, find_reference
from ksubjax.storage.descriptions import has_own_code
from ksubjax.support import progress, validation
from ksubjax.support.randomness import MOST_SEED


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments that `simulate`, `sweep` and `study` share, as the user gave them."""

    policies: Mapping[str, Policy] | Policy
    reference: Any
    optimum: Any
    expected: bool
    pseudo_regret: bool | None
    num_records: int
    client: Any
    progress: bool | None


def seed_numbers(seeds: int | Iterable[int]) -> Sequence[Any]:
    if isinstance(seeds, Iterable) and not isinstance(seeds, str):
        listed = seeds if isinstance(seeds, range) else validation.distinct_labels("seeds", seeds)
    else:
        listed = range(validation.whole_number("seeds", seeds, least=1, most=MOST_SEED))
    if not listed:
        raise ValueError("seeds is empty. Give a count, or at least one seed number.")
    return listed


def ordered_horizons(horizons: Iterable[int]) -> list[int]:
    given = validation.distinct_labels("horizons", horizons)
    if not given:
        raise ValueError("horizons is empty. Give at least one.")
    return sorted(validation.whole_number("A horizon", horizon, least=1) for horizon in given)


class Plan:
    """One problem at some horizons. Making it checks everything, and plays and writes nothing.

    Args:
      alone: whether this is `simulate`, whose one horizon has a new folder's top to itself.
      copies: how many results of this size the host will hold.
    """

    def __init__(
        self,
        problem: Problem,
        request: Request,
        horizons: Sequence[int],
        seeds: Sequence[Any],
        out: Path | None,
        *,
        alone: bool = False,
        copies: int = 1,
    ) -> None:
        check_problem(problem)
        self._request, self._out, space = request, out, problem.space
        self._bound = isinstance(request.optimum, str) and request.optimum == "bound"
        optimum = None if self._bound else checked("optimum", request.optimum)
        self._references = checked("reference", request.reference), optimum
        self._with_values = chunks.records_values(problem.env, request.pseudo_regret)
        named = {
            name: policy.with_labels(problem.item_labels)
            for name, policy in _named(request.policies).items()
        }
        horizons = [
            validation.whole_number("horizon", t, least=1, most=MOST_STEPS) for t in horizons
        ]
        records = validation.whole_number("num_records", request.num_records, least=1)
        runs = copies * len(horizons) * len(named) * len(seeds)
        sizing.check_results_fit(
            runs, min(records, max(horizons)) * (1 + self._with_values), space.width
        )
        self._seeds = np.array(
            [validation.whole_number("A seed", s, most=MOST_SEED) for s in seeds]
        )
        self._experiments = [
            Experiment.of(
                problem,
                {name: policy.resolve(space, horizon) for name, policy in named.items()},
                horizon,
                min(records, horizon),
                bool(request.expected),
            )
            for horizon in horizons
        ]
        self._folders: Sequence[Folder | None] = [None] * len(horizons)
        if out is not None:
            self._folders = sweep_folder.places(out, self._experiments, alone=alone)

    def run(self) -> dict[int, Results]:
        if self._out and any(folder and folder.path != self._out for folder in self._folders):
            sweep_folder.claim_horizons(self._out, [one.horizon for one in self._experiments])
        with progress.shown(self._request.progress):
            placed = zip(self._experiments, self._folders, strict=True)
            return {one.horizon: self._run_one(one, folder) for one, folder in placed}

    def _run_one(self, experiment: Experiment, folder: Folder | None) -> Results:
        policies = tuple(map(experiment.policy, experiment.names))
        job = chunks.Job(
            experiment.problem, policies, experiment.steps, experiment.expected, self._with_values
        )
        size_of = workers.chunk_sizes(job, len(self._seeds), self._request.client)

        with folder.claimed_for(experiment) if folder else contextlib.nullcontext() as saved:
            whole = experiment.added_to(saved.experiment) if saved else experiment
            held: list[list[Outcomes]] = [[] for _ in whole.names]
            if folder:
                with progress.doing(f"Opening {folder.path}"):
                    held = folder.outcomes(whole, mend=True)
            numbers = [whole.names.index(name) for name in experiment.names]
            parts = [held[number] for number in numbers]
            tasks = _tasks(job, self._seeds, parts, size_of)
            revisions.warn_if_mixed(_revisions(experiment, parts, tasks), self._out)

            references: list[Reference] = []

            def begin() -> None:
                with progress.doing("Finding the reference"):
                    known = saved and saved.reference
                    found = find_reference(job.problem, *self._references, known, bound=self._bound)
                if folder:
                    folder.begin(whole, found)
                references.append(found)

            def keep(policy: int, outcomes: Outcomes) -> None:
                if folder:
                    folder.write_chunk(whole, numbers[policy], outcomes)
                parts[policy].append(outcomes)

            # A user's own function may not bear being called from two threads.
            own = any(
                has_own_code(experiment.description[p]) for p in ("environment", "constraint")
            )
            self._play(job, tasks, begin, keep, together=not own)
            if folder:
                with progress.doing(f"Saving {folder.results}"):
                    folder.finish(whole, references[0], held)
        return Results(build_dataset(experiment, references[0], parts, self._seeds), experiment)

    def _play(
        self,
        job: chunks.Job,
        tasks: list[workers.Task],
        begin: Callable[[], None],
        keep: Callable[[int, Outcomes], None],
        together: bool,
    ) -> None:
        """Calls `begin`, if possible while the first tasks run, and then `keep` as each ends."""
        client, total = self._request.client, sum(len(task.seeds) for task in tasks) * job.horizon
        if not (together and client is None and workers.local_workers() > 1):
            begin()
            begin = lambda: None  # noqa: E731
        elif tasks:
            # This loads the kernel. Numba can deadlock if two threads are the first to use it.
            jax.tree.leaves(job.env_here)
        bar = progress.bar(total, "step", self._request.progress)
        with bar, progress.doing(f"Playing {total:,} steps"):
            finished = (
                workers.run_locally(job, tasks, bar.update, begin)
                if client is None
                else workers.run_on_cluster(client, job, tasks, bar.update)
            )
            with contextlib.closing(finished):
                for policy, outcomes in finished:
                    keep(policy, outcomes)


def _named(policies: Mapping[str, Policy] | Policy) -> Mapping[str, Policy]:
    named = policies if isinstance(policies, Mapping) else {type(policies).__name__: policies}
    if not named:
        raise ValueError("policies is empty. Give at least one.")
    for name, policy in named.items():
        if not isinstance(policy, Policy):
            raise TypeError(
                f"policies must map names to policies, such as ks.policies.Random(), "
                f"not to {policy!r}."
            )
        if not isinstance(name, str) or not name or "\0" in name:
            raise ValueError(f"A policy's name must be text, not {name!r}.")
    return named


def _tasks(
    job: chunks.Job, seeds: np.ndarray, parts: list[list[Outcomes]], size_of: Callable[[int], int]
) -> list[workers.Task]:
    """The chunks still to play. Policies take turns, so that an unfinished run is of use."""
    by_policy = []
    for policy, done in enumerate(parts):
        missing = seeds[~np.isin(seeds, Outcomes.seeds_in(done))]
        size = size_of(policy) if len(missing) else 1
        starts = range(0, len(missing), size)
        by_policy.append([workers.Task(policy, missing[i : i + size]) for i in starts])
    # Those with a model take longest to compile, and so must not be left until last.
    by_policy.sort(
        key=lambda own: not (own and isinstance(job.policies[own[0].policy], ModelBased))
    )
    return [task for turn in itertools.zip_longest(*by_policy) for task in turn if task]


def _revisions(
    experiment: Experiment, parts: list[list[Outcomes]], tasks: list[workers.Task]
) -> revisions.Counts:
    """How many runs each revision of each policy will have played, once the tasks are done."""
    counts: list[Counter[int]] = [Counter() for _ in parts]
    today = [experiment.policy(name).revision for name in experiment.names]
    for runs, saved in zip(counts, parts, strict=True):
        for chunk in saved:
            runs[chunk.revision] += len(chunk.seeds)
    for task in tasks:
        counts[task.policy][today[task.policy]] += len(task.seeds)
    return dict(zip(experiment.names, counts, strict=True))
