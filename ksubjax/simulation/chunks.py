"""Runs one chunk of seeds on this machine's devices."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ksubjax.envs import Environment
from ksubjax.envs.cascade import Diffusion
from ksubjax.offline.evaluation import estimate
from ksubjax.policies import Policy
from ksubjax.policies.model.base import ModelBased
from ksubjax.policies.opening import Opening
from ksubjax.problem import Problem
from ksubjax.results.dataset import Outcomes
from ksubjax.simulation import loop, sizing
from ksubjax.simulation.reference import fresh_key
from ksubjax.support import devices
from ksubjax.support.pairs import expand_on_host

# The host looks in this often, to show progress and to notice Ctrl-C. No result depends on it.
_FIRST_STRIDE, _SECONDS_PER_STRIDE = 2048, 0.5
_FEW_ITEMS = 256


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

    @property
    def env_here(self) -> Environment:
        """The environment, without what only another kind of device would use."""
        env: Any = self.problem.env
        return env.for_platform(devices.hardware().platform) if isinstance(env, Diffusion) else env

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
        _run_wave(job, policy, seeds[start : start + wave], report)
        for start in range(0, len(seeds), wave)
    ]
    return Outcomes.concatenate(parts)


@contextlib.contextmanager
def compiling_ahead(job: Job) -> Iterator[None]:
    """Compiles the job's programs on another core, the slowest first, while the caller goes on.

    A wave of no seeds plays nothing. Any error is left for the real run to raise.
    """
    order = sorted(
        range(len(job.policies)), key=lambda i: not isinstance(job.policies[i], ModelBased)
    )
    pool = futures.ThreadPoolExecutor(1, thread_name_prefix="ksubjax-ahead")
    try:
        for policy in order:
            pool.submit(play_wave, job, policy, np.zeros(0, np.int64), lambda steps: None)
        yield
    finally:
        pool.shutdown(cancel_futures=True)


def play_wave(job: Job, policy: int, seeds: np.ndarray, report: Callable[[int], None]) -> loop.Run:
    """Plays at most a wave of seeds to the end. Nothing comes back from the devices meanwhile."""
    mesh, wave = Mesh(np.array(jax.local_devices()), ("seeds",)), job.wave(policy)
    shared, space = NamedSharding(mesh, PartitionSpec()), job.problem.space
    opening = Opening.of(job.policies[policy], space, job.horizon)
    schedule = loop.Schedule(
        steps=job.steps.astype(np.int32), stop_at_commit=np.bool_(job.expected)
    )
    env, schedule, opening = jax.device_put((job.env_here, schedule, opening), shared)
    lanes = np.resize(seeds, wave).astype(np.uint32), np.arange(wave) >= len(seeds)
    numbers, padding = jax.device_put(lanes, NamedSharding(mesh, PartitionSpec("seeds")))
    start = loop.start_small if space.num_items <= _FEW_ITEMS else loop.start_sharded
    runs = start(mesh, len(job.steps), opening, numbers, padding)
    until = jax.device_put(np.int32(0), shared)
    advance = loop.advance_sharded.compiled(
        mesh, opening.policy.program, env, schedule, until, runs
    )
    reached, stride = 0, _FIRST_STRIDE
    while reached < job.horizon and len(seeds):
        began, length = time.monotonic(), min(stride, job.horizon - reached)
        reached += length
        until = jax.device_put(np.int32(reached), shared)
        runs = advance(env, schedule, until, runs)
        runs.clock.block_until_ready()
        report(length)
        if time.monotonic() - began < _SECONDS_PER_STRIDE / 4:
            stride *= 4
    return runs


def _run_wave(job: Job, policy: int, seeds: np.ndarray, report: Callable[[int], None]) -> Outcomes:
    count, agents = len(seeds), job.policies[policy].plays_per_step
    on_device = play_wave(job, policy, seeds, lambda steps: report(steps * count))
    runs = jax.tree.map(
        lambda leaf: np.asarray(leaf)[:count], on_device.replace(state=None, key=None)
    )

    low, high = job.problem.space.reward_range
    for reward in runs.out_of_range[runs.out_of_range != np.float32(low)]:
        raise ValueError(
            f"The environment gave the reward {reward:g}, outside its reward_range "
            f"({low:g}, {high:g}). Widen the range, or mend the objective."
        )

    cumulative = runs.records[:, : len(job.steps)].sum(axis=2, dtype=float) / agents
    totals = runs.total.sum(axis=1, dtype=float) / agents
    values: dict[bytes, float] = {}
    for i in np.flatnonzero(runs.clock < job.horizon):
        # The reference is estimated on the same draws, so an equal solution adds no regret.
        (solution,) = expand_on_host(runs.solution[i, None], *job.problem.space.shape)
        later = job.steps > runs.clock[i]
        if solution.tobytes() not in values:
            values[solution.tobytes()] = estimate(job.problem.env, fresh_key(), solution)[0]
        undrawn = job.steps[later] - runs.clock[i]
        cumulative[i, later] = totals[i] + undrawn * values[solution.tobytes()]
    kernel = env.kernel if isinstance(env := job.env_here, Diffusion) else ""
    revision = job.policies[policy].revision
    return Outcomes(seeds, cumulative, runs.solution, runs.commit_step, revision, kernel)
