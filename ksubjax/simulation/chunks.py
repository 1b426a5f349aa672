"""Runs one chunk of seeds on this machine's devices."""

import dataclasses
import time
from collections.abc import Callable

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ksubjax.offline.evaluation import estimate
from ksubjax.policies import Policy
from ksubjax.problem import Problem
from ksubjax.results.dataset import Outcomes
from ksubjax.simulation import loop, sizing
from ksubjax.simulation.reference import fresh_key
from ksubjax.support import devices

# The host looks in this often, to show progress and to notice Ctrl-C. No result depends on it.
_FIRST_STRIDE, _SECONDS_PER_STRIDE = 2048, 0.5


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs to run any chunk of an experiment."""

    problem: Problem
    policies: tuple[Policy, ...]
    steps: np.ndarray
    expected: bool

    @property
    def horizon(self) -> int:
        return int(self.steps[-1])

    def wave(self, policy: int) -> int:
        """Seeds that this machine's devices run together."""
        size = sizing.bytes_per_seed(
            self.policies[policy], self.problem.space, self.horizon, len(self.steps)
        )
        return sizing.lanes(devices.hardware(), size) * jax.local_device_count()


def run_chunk(
    job: Job, policy: int, seeds: np.ndarray, report: Callable[[int], None] = lambda steps: None
) -> Outcomes:
    """Plays `seeds` with one of the job's policies. `report` is told of steps as they finish."""
    wave = job.wave(policy)
    parts = [
        _run_wave(job, job.policies[policy], seeds[start : start + wave], wave, report)
        for start in range(0, len(seeds), wave)
    ]
    return Outcomes.concatenate(parts)


def play_wave(
    job: Job, policy: Policy, seeds: np.ndarray, report: Callable[[int], None]
) -> loop.Run:
    """Plays a whole wave of seeds to the end. Nothing comes back from the devices meanwhile."""
    mesh = Mesh(np.array(jax.local_devices()), ("seeds",))
    shared = NamedSharding(mesh, PartitionSpec())
    on_host = (job.problem.env, job.steps.astype(np.int32), np.bool_(job.expected))
    env, steps, expected = jax.device_put(on_host, shared)
    schedule = loop.Schedule(steps=steps, stop_at_commit=expected)
    numbers = jax.device_put(seeds.astype(np.uint32), NamedSharding(mesh, PartitionSpec("seeds")))
    runs = loop.start_sharded(mesh, policy, job.problem.space, job.horizon, len(job.steps), numbers)
    reached, stride = 0, _FIRST_STRIDE
    while reached < job.horizon:
        began, length = time.monotonic(), min(stride, job.horizon - reached)
        reached += length
        until = jax.device_put(np.int32(reached), shared)
        runs = loop.advance_sharded(mesh, policy.program, env, schedule, until, runs)
        runs.clock.block_until_ready()
        report(length)
        if time.monotonic() - began < _SECONDS_PER_STRIDE / 4:
            stride *= 4
    return runs


def _run_wave(
    job: Job, policy: Policy, seeds: np.ndarray, wave: int, report: Callable[[int], None]
) -> Outcomes:
    count = len(seeds)
    on_device = play_wave(job, policy, np.resize(seeds, wave), lambda steps: report(steps * count))
    runs = jax.tree.map(
        lambda leaf: np.asarray(leaf)[:count], on_device.replace(state=None, key=None)
    )

    low, high = job.problem.space.reward_range
    for reward in runs.out_of_range[runs.out_of_range != np.float32(low)]:
        raise ValueError(
            f"The environment gave the reward {reward:g}, outside its reward_range "
            f"({low:g}, {high:g}). Widen the range, or mend the objective."
        )

    cumulative = runs.records[:, : len(job.steps)].sum(axis=2, dtype=float) / policy.plays_per_step
    totals = runs.total.sum(axis=1, dtype=float) / policy.plays_per_step
    values: dict[bytes, float] = {}
    for i in np.flatnonzero(runs.clock < job.horizon):
        # The reference is estimated on the same draws, so an equal solution adds no regret.
        solution, later = runs.solution[i], job.steps > runs.clock[i]
        if solution.tobytes() not in values:
            values[solution.tobytes()] = estimate(job.problem.env, fresh_key(), solution)[0]
        undrawn = job.steps[later] - runs.clock[i]
        cumulative[i, later] = totals[i] + undrawn * values[solution.tobytes()]
    return Outcomes(seeds, cumulative, runs.solution, runs.commit_step)
