"""Runs one chunk of seeds on this machine's devices."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ksubjax.envs import Environment
from ksubjax.envs.cascade import Diffusion
from ksubjax.envs.noise import NoisyValue
from ksubjax.envs.sensors import SensorPlacement
from ksubjax.offline.evaluation import estimate, has_value, host_objective
from ksubjax.policies import Policy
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
    with_values: bool = False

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
        return sizing.fit(self, policy).lanes * jax.local_device_count()


def records_values(env: Environment, wanted: bool | None) -> bool:
    """Whether to record the exact mean of each play: as asked, or else where that is cheap."""
    if wanted and not has_value(env):
        raise ValueError(
            "Pseudo-regret needs the exact mean of each action, and this environment has none. "
            "Results.final_values estimates those of the final answers."
        )
    if wanted is not None:
        return bool(wanted)
    # A sensor's mean takes a play of every window, and a Python objective would be called twice.
    if not has_value(env) or isinstance(env, SensorPlacement) or host_objective(env):
        return False
    return isinstance(env, NoisyValue) or env.num_items <= _FEW_ITEMS


def run_chunk(
    job: Job, policy: int, seeds: np.ndarray, report: Callable[[int], None] = lambda steps: None
) -> Outcomes:
    """Plays `seeds` with one of the job's policies. `report` is told of steps as they finish."""

    def played(some: np.ndarray) -> Outcomes:
        runs = play_wave(job, policy, some, lambda steps: report(steps * len(some)))
        return outcomes(job, policy, some, runs)

    wave = job.wave(policy)
    return Outcomes.concatenate([played(seeds[i : i + wave]) for i in range(0, len(seeds), wave)])


class Wave:
    """At most a wave of seeds on this machine's devices, with the program that plays them."""

    def __init__(self, job: Job, policy: int, seeds: np.ndarray) -> None:
        mesh, wave = Mesh(np.array(jax.local_devices()), ("seeds",)), job.wave(policy)
        # Placing arrays on a single device would only copy the environment's tables.
        self._shared, by_seed = (
            NamedSharding(mesh, spec) if mesh.size > 1 else None
            for spec in (PartitionSpec(), PartitionSpec("seeds"))
        )
        space = job.problem.space
        opening = Opening.of(job.policies[policy], space, job.horizon)
        schedule = loop.Schedule(
            steps=job.steps.astype(np.int32), stop_at_commit=np.bool_(job.expected)
        )
        self._env, self._schedule, opening, until = jax.device_put(
            (job.env_here, schedule, opening, np.int32(0)), self._shared
        )
        lanes = np.resize(seeds, wave).astype(np.uint32), np.arange(wave) >= len(seeds)
        start = loop.start_small if space.num_items <= _FEW_ITEMS else loop.start_sharded
        self.runs = start(mesh, len(job.steps), opening, *jax.device_put(lanes, by_seed))
        if job.with_values:
            zeros = jax.tree.map(lambda sums: np.zeros(sums.shape, sums.dtype), self.runs.rewards)
            self.runs = self.runs.replace(values=jax.device_put(zeros, by_seed, may_alias=False))
        self.program = opening.policy.program
        self._advance = loop.advance_sharded.compiled(
            mesh, self.program, self._env, self._schedule, until, self.runs
        )

    @property
    def state(self) -> tuple[Environment, loop.Schedule, loop.Run]:
        return self._env, self._schedule, self.runs

    def advance(self, until: int) -> None:
        """Plays whole blocks until every run has passed step `until`, or ended."""
        step = jax.device_put(np.int32(until), self._shared)
        self.runs = self._advance(self._env, self._schedule, step, self.runs)
        self.runs.clock.block_until_ready()


def play_wave(job: Job, policy: int, seeds: np.ndarray, report: Callable[[int], None]) -> loop.Run:
    """Plays at most a wave of seeds to the end. Nothing comes back from the devices meanwhile."""
    wave, reached, stride = Wave(job, policy, seeds), 0, _FIRST_STRIDE
    while reached < job.horizon:
        began, length = time.monotonic(), min(stride, job.horizon - reached)
        reached += length
        wave.advance(reached)
        report(length)
        if time.monotonic() - began < _SECONDS_PER_STRIDE / 4:
            stride *= 4
    return wave.runs


def outcomes(job: Job, policy: int, seeds: np.ndarray, ended: loop.Run) -> Outcomes:
    """Brings the runs of a wave to the host, and adds the plays that were not drawn."""
    count, agents = len(seeds), job.policies[policy].plays_per_step
    runs = jax.tree.map(lambda leaf: np.asarray(leaf)[:count], ended.replace(state=None, key=None))

    low, high = job.problem.space.reward_range
    for reward in runs.out_of_range[runs.out_of_range != np.float32(low)]:
        raise ValueError(
            f"The environment gave the reward {reward:g}, outside its reward_range "
            f"({low:g}, {high:g}). Widen the range, or mend the objective."
        )

    @functools.cache
    def value(*pairs: int) -> float:
        # The reference is estimated on the same draws, so an equal solution adds no regret.
        (solution,) = expand_on_host(np.array([pairs]), *job.problem.space.shape)
        return estimate(job.problem.env, fresh_key(), solution)[0]

    def curves(sums: Any) -> np.ndarray:
        cumulative = sums.records[:, : len(job.steps)].sum(axis=2, dtype=float) / agents
        totals = sums.total.sum(axis=1, dtype=float) / agents
        for i in np.flatnonzero(runs.clock < job.horizon):
            later = job.steps > runs.clock[i]
            undrawn = job.steps[later] - runs.clock[i]
            cumulative[i, later] = totals[i] + undrawn * value(*sorted(runs.solution[i].tolist()))
        return cumulative

    return Outcomes(
        seeds,
        curves(runs.rewards),
        runs.solution,
        runs.commit_step,
        job.policies[policy].revision,
        env.kernel if isinstance(env := job.env_here, Diffusion) else "",
        runs.values and curves(runs.values),
    )
