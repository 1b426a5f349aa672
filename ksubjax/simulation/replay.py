"""Goes back to the problem behind some results: to list their plays, value them, or repeat them."""

import contextlib
import dataclasses
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from ksubjax.offline.evaluation import checked_precision, estimate
from ksubjax.results.actions import Actions
from ksubjax.results.dataset import Outcomes, outcomes_in
from ksubjax.results.experiment import Experiment
from ksubjax.simulation import chunks, loop, workers
from ksubjax.simulation.reference import fresh_key
from ksubjax.storage.descriptions import has_own_code
from ksubjax.support import progress, validation
from ksubjax.support.pairs import expand_on_host

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MOST_PAIRS = 10**8
_OWN_CODE = (
    "is your own code, which files never hold. Repeat the call that made these results, with the "
    "same out=. It plays nothing, and the results that it gives have your code."
)


def _lacking(experiment: Experiment, name: str | None = None) -> str | None:
    """The part that cannot be built again, if any."""
    for part in ("environment", "constraint"):
        if experiment.live is None and has_own_code(experiment.description[part]):
            return f"the {part}"
    return None if name is None or experiment.is_at_hand(name) else "the policy"


def _job(experiment: Experiment, name: str, saved: Outcomes) -> chunks.Job:
    """The job that played `saved`, on the same kernel."""
    problem = experiment.problem
    if saved.kernel and saved.kernel != getattr(problem.env, "kernel", saved.kernel):
        description = experiment.with_kernel(saved.kernel)
        if description is not experiment.description:
            problem = dataclasses.replace(experiment, description=description, live=None).problem
    policies, with_values = (experiment.policy(name),), saved.cumulative_value is not None
    return chunks.Job(problem, policies, experiment.steps, experiment.expected, with_values)


def _causes(job: chunks.Job, saved: Outcomes) -> str:
    if saved.revision != (revision := job.policies[0].revision):
        return f"revision {saved.revision} of the policy played, and this is {revision}"
    return (
        "another release of ksubjax or JAX, or another kind of device, may draw or round otherwise"
    )


@progress.doing("Replaying")
def actions(experiment: Experiment, dataset: "xr.Dataset", name: str, seed: int) -> Actions:
    """Plays one seed again, a block at a time, in the very program that played it first."""
    if part := _lacking(experiment, name):
        raise ValueError(f"{part.capitalize()} {_OWN_CODE}")
    wanted = dataset.seed.values == validation.whole_number("seed", seed)
    if not wanted.any():
        raise ValueError(f"These results have no seed {seed}.")
    (saved,) = outcomes_in(dataset, experiment.names.index(name), wanted)
    job = _job(experiment, name, saved)
    agents, width = job.policies[0].plays_per_step, job.problem.space.width
    last = int(saved.commit_step[0]) if job.expected and saved.commit_step[0] >= 0 else job.horizon
    if last * agents * width > _MOST_PAIRS:
        raise MemoryError(f"{last * agents:,} plays are too many to list. Use a shorter horizon.")

    wave = chunks.Wave(job, 0, saved.seeds)
    pairs, rewards, clock = [np.zeros((0, width), np.int32)], [np.zeros(0)], 0
    while clock < last:
        block, drawn, count = jax.device_get(loop.peek(width, wave.program, *wave.state))
        if not count:
            break
        pairs.append(block[:count])
        rewards.append(drawn[:count])
        wave.advance(clock + 1)
        clock += int(count) // agents

    earned = np.concatenate(rewards)
    sums = np.cumsum(earned)[job.steps[job.steps <= clock] * agents - 1] / agents
    again = chunks.outcomes(job, 0, saved.seeds, wave.runs).cumulative_reward[0]
    slack = 1e-6 * np.abs(job.problem.space.reward_range).max()
    for found in (sums, again):
        if not np.allclose(found, saved.cumulative_reward[0, : len(found)], 1e-9, slack):
            raise ValueError(
                f"Seed {seed} of {name} does not earn the saved rewards when played again, so "
                f"its actions are not known: {_causes(job, saved)}."
            )
    steps = np.arange(len(earned)) // agents + 1
    return Actions(job.problem, f"{name}, seed {seed}", steps, earned, np.concatenate(pairs))


@progress.doing("Valuing the final answers")
def final_values(
    experiment: Experiment, dataset: "xr.Dataset", precision: float | None
) -> "pd.DataFrame":
    import pandas as pd

    if part := _lacking(experiment):
        raise ValueError(f"{part.capitalize()} {_OWN_CODE}")
    env, precision = experiment.problem.env, checked_precision(precision)
    known: dict[bytes, tuple[float, float]] = {}
    rows = {}
    for policy, name in enumerate(experiment.names):
        for chunk in outcomes_in(dataset, policy, np.ones(dataset.seed.size, bool)):
            for seed, pairs in zip(chunk.seeds, chunk.solution, strict=True):
                if (key := pairs[pairs >= 0].tobytes()) not in known:
                    (solution,) = expand_on_host(pairs[None], *experiment.shape)
                    known[key] = estimate(env, fresh_key(), solution, precision)
                rows[name, seed] = known[key]
    index = pd.MultiIndex.from_product(
        [experiment.names, dataset.seed.values], names=["policy", "seed"]
    )
    return pd.DataFrame([rows[run] for run in index], index, ["value", "standard_error"])


def rerun(experiment: Experiment, dataset: "xr.Dataset", most_seeds: int | None) -> "pd.DataFrame":
    import pandas as pd

    count = (
        dataset.seed.size
        if most_seeds is None
        else validation.whole_number("seeds", most_seeds, least=1)
    )
    wanted = np.arange(dataset.seed.size) < count
    rows: list[dict[str, Any]] = []
    for policy, name in enumerate(experiment.names):
        row: dict[str, Any] = {"seeds": 0, "same": 0, "largest_difference": 0.0, "verdict": "same"}
        rows.append(row)
        if part := _lacking(experiment, name):
            row |= {"largest_difference": np.nan, "verdict": f"not run: {part} is your own code"}
            continue
        for saved in outcomes_in(dataset, policy, wanted):
            job = _job(experiment, name, saved)
            with progress.doing(f"Playing {name} again"):
                gaps, same = _compared(job, saved)
            row["seeds"] += len(same)
            row["same"] += int(same.sum())
            row["largest_difference"] = max(row["largest_difference"], gaps.max())
            if not same.all():
                row["verdict"] = f"differs: {_causes(job, saved)}"
    return pd.DataFrame(rows, pd.Index(experiment.names, name="policy"))


def _compared(job: chunks.Job, saved: Outcomes) -> tuple[np.ndarray, np.ndarray]:
    """For each seed, the largest change in its curve, and whether all of it came out the same."""
    gaps, same = np.zeros(len(saved.seeds)), np.zeros(len(saved.seeds), bool)
    row_of = {seed: row for row, seed in enumerate(saved.seeds)}
    size = workers.chunk_sizes(job, len(saved.seeds), None)(0)
    tasks = [workers.Task(0, saved.seeds[i : i + size]) for i in range(0, len(saved.seeds), size)]
    with contextlib.closing(workers.run_locally(job, tasks, lambda steps: None)) as finished:
        for _, again in finished:
            for i, row in enumerate(map(row_of.__getitem__, again.seeds)):
                gaps[row] = np.abs(again.cumulative_reward[i] - saved.cumulative_reward[row]).max()
                same[row] = (
                    gaps[row] == 0
                    and again.commit_step[i] == saved.commit_step[row]
                    and {*again.solution[i], -1} == {*saved.solution[row], -1}
                )
    return gaps, same
