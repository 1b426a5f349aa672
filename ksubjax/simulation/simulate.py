"""`simulate`: from a problem and some policies to results."""

import contextlib
import itertools
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ksubjax.policies import Policy
from ksubjax.policies.base import MOST_STEPS
from ksubjax.problem import Problem, check_problem
from ksubjax.results import revisions
from ksubjax.results.dataset import Outcomes, build_dataset
from ksubjax.results.experiment import Experiment
from ksubjax.results.folder import Folder
from ksubjax.results.results import Results
from ksubjax.simulation import sizing, workers
from ksubjax.simulation.chunks import Job
from ksubjax.simulation.reference import checked, find_reference
from ksubjax.solution import Solution
from ksubjax.support import devices, validation
from ksubjax.support.progress import bar, doing, shown
from ksubjax.support.randomness import MOST_SEED


def simulate(
    problem: Problem,
    policies: Mapping[str, Policy] | Policy,
    *,
    horizon: int,
    seeds: int | Iterable[int] = 10,
    out: str | os.PathLike[str] | None = None,
    reference: float | Solution | None = None,
    optimum: float | Solution | None = None,
    expected: bool = False,
    num_records: int = 200,
    client: Any = None,
    progress: bool | None = None,
) -> Results:
    """Plays each policy on the problem, once for each seed.

    A seed's result depends on the seed, the problem, the policy and the horizon. It does not
    depend on the other seeds, on their order, or on the number of devices or workers.

    Args:
      problem: the environment and the constraint.
      policies: policies by name, or a single one.
      horizon: T, the steps in a run; at most 2 * 10**9.
      seeds: a count, or the seed numbers themselves.
      out: a folder that keeps each finished chunk. The same call resumes from it, and a call
        with more seeds computes only the new ones.
      reference: the value that regret is measured against. By default it is offline greedy's,
        estimated again on fresh plays.
      optimum: OPT, which adds alpha-regret. Small problems with exact values find it unasked.
      expected: if True, plays after a policy commits are not drawn, and count at their mean.
      num_records: how many evenly spaced steps are recorded.
      client: a `distributed.Client` whose workers do the playing.
      progress: whether to show a progress bar and name slow steps. By default, terminals and
        notebooks do.
    """
    references = checked("reference", reference), checked("optimum", optimum)
    experiment, numbers = plan(problem, policies, horizon, seeds, expected, num_records)
    with shown(progress):
        return run(experiment, numbers, out, references, client, progress)


def plan(
    problem: Problem,
    policies: Mapping[str, Policy] | Policy,
    horizon: int,
    seeds: int | Iterable[int],
    expected: bool,
    num_records: int,
) -> tuple[Experiment, np.ndarray]:
    """Checks a request before anything is played or written. Returns it, and its seed numbers."""
    check_problem(problem)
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
    horizon = validation.whole_number("horizon", horizon, least=1, most=MOST_STEPS)
    num_records = min(validation.whole_number("num_records", num_records, least=1), horizon)

    if isinstance(seeds, Iterable) and not isinstance(seeds, str):
        listed = seeds if isinstance(seeds, range) else validation.distinct_labels("seeds", seeds)
    else:
        listed = range(validation.whole_number("seeds", seeds, least=1, most=MOST_SEED))
    if not listed:
        raise ValueError("seeds is empty. Give a count, or at least one seed number.")
    sizing.check_results_fit(len(named) * len(listed), num_records, problem.space.width)
    numbers = np.array([validation.whole_number("A seed", s, most=MOST_SEED) for s in listed])

    resolved = {name: policy.resolve(problem.space, horizon) for name, policy in named.items()}
    experiment = Experiment.of(problem, resolved, horizon, num_records, bool(expected))
    return experiment, numbers


def run(
    experiment: Experiment,
    seeds: np.ndarray,
    out: str | os.PathLike[str] | None,
    references: tuple[Any, Any],
    client: Any,
    progress: bool | None,
) -> Results:
    """Plays the seeds that `out` does not hold yet, and assembles the results."""
    problem = experiment.problem
    job = Job(problem, tuple(experiment.policies.values()), experiment.steps, experiment.expected)
    waves = [job.wave(policy) for policy in range(len(job.policies))]
    folder = None if out is None else Folder(Path(out))

    with folder.claimed_for(experiment) if folder else contextlib.nullcontext() as saved:
        with doing("Finding the reference"):
            reference = find_reference(problem, *references, saved)
        parts: list[list[Outcomes]] = [[] for _ in job.policies]
        if folder:
            with doing(f"Opening {folder.path}"):
                parts = folder.begin(experiment, reference)

        count = workers.local_workers() if client is None else workers.cluster_workers(client)
        tasks = _tasks(seeds, parts, waves, job.horizon, count)
        revisions.warn_if_mixed(_revisions(experiment, parts, tasks), out)
        total = sum(len(task.seeds) for task in tasks) * job.horizon
        with bar(total, "step", progress) as steps, doing(f"Playing {total:,} steps"):
            finished = (
                workers.run_locally(job, tasks, steps.update)
                if client is None
                else workers.run_on_cluster(client, job, tasks, steps.update)
            )
            with contextlib.closing(finished):
                for policy, outcomes in finished:
                    if folder:
                        folder.write_chunk(experiment, policy, outcomes)
                    parts[policy].append(outcomes)

        if folder:
            with doing(f"Saving {folder.results}"):
                folder.finish(experiment, reference, parts)
    return Results(build_dataset(experiment, reference, parts, seeds), experiment)


def _revisions(
    experiment: Experiment, parts: list[list[Outcomes]], tasks: list[workers.Task]
) -> revisions.Counts:
    """How many runs each revision of each policy will have played, once the tasks are done."""
    counts: list[Counter[int]] = [Counter() for _ in parts]
    policies = list(experiment.policies.values())
    for runs, chunks in zip(counts, parts, strict=True):
        for chunk in chunks:
            runs[chunk.revision] += len(chunk.seeds)
    for task in tasks:
        counts[task.policy][policies[task.policy].revision] += len(task.seeds)
    return dict(zip(experiment.names, counts, strict=True))


def _tasks(
    seeds: np.ndarray, parts: list[list[Outcomes]], waves: list[int], horizon: int, num_workers: int
) -> list[workers.Task]:
    """The chunks still to play. Policies take turns, so that an unfinished run is of use."""
    by_policy = []
    for policy, (done, wave) in enumerate(zip(parts, waves, strict=True)):
        missing = seeds[~np.isin(seeds, Outcomes.seeds_in(done))]
        size = sizing.chunk_size(devices.hardware(), wave, horizon, len(seeds), num_workers)
        starts = range(0, len(missing), size)
        by_policy.append([workers.Task(policy, missing[i : i + size]) for i in starts])
    return [task for turn in itertools.zip_longest(*by_policy) for task in turn if task]
