"""The compiled loop: a scan over time, vmapped over seeds and sharded over devices."""

import functools
import math
from typing import Any

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from ksubjax.envs import Environment
from ksubjax.policies import Policy
from ksubjax.space import Space
from ksubjax.support import randomness
from ksubjax.support.arrays import argmax, running_sum, tally
from ksubjax.support.pytree import Pytree

NEVER = -1
# XLA's older CPU emitters compile the loop's many small operations faster. Later versions of JAX
# do not have them.
_QUICK = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ <= (0, 10, 2) else {}
_SEEDS, _SHARED = PartitionSpec("seeds"), PartitionSpec()


class Schedule(Pytree):
    """What all seeds share.

    Attributes:
      steps: int32[R], the recorded steps. The last is the horizon.
      stop_at_commit: bool, whether a run ends when its policy commits.
    """

    steps: Array
    stop_at_commit: Array


class Run(Pytree):
    """One seed's progress.

    Attributes:
      state: the policy's state.
      key: the source of the environment's draws.
      clock: int32, the steps played.
      total: float32[2], two terms that add up to the reward so far.
      records: float32[2 R, 3], three terms that add up to the reward at each recorded step.
        The second half is room for the last block to write past the end.
      commit_step: int32, the clock when the policy committed, or NEVER.
      solution: int32[n], the policy's solution when the run ended.
      out_of_range: float32, a reward that lay outside the reward range, or else its low end.
    """

    state: Any
    key: Array
    clock: Array
    total: Array
    records: Array
    commit_step: Array
    solution: Array
    out_of_range: Array


def first_run(policy: Policy, space: Space, horizon: int, num_records: int, seed: Array) -> Run:
    """A run that has played nothing."""
    policy_key, env_key = randomness.seed_keys(seed)
    state = policy.init(policy_key, space, horizon)
    committed = policy.committed(state)
    return Run(
        state=state,
        key=env_key,
        clock=jnp.int32(0),
        total=jnp.zeros(2, jnp.float32),
        records=jnp.zeros((2 * num_records, 3), jnp.float32),
        commit_step=jnp.where(committed, jnp.int32(0), NEVER),
        solution=jnp.where(committed, policy.solution(state), 0).astype(jnp.int32),
        out_of_range=jnp.float32(space.reward_range[0]),
    )


def _running(schedule: Schedule, run: Run) -> Array:
    stopped = schedule.stop_at_commit & (run.commit_step != NEVER)
    return (run.clock < schedule.steps[-1]) & ~stopped


def _play_block(policy: Policy, env: Environment, schedule: Schedule, run: Run) -> Run:
    """Asks for one block, plays it, and tells the policy. A run that has ended plays nothing."""
    agents = policy.plays_per_step
    plays = policy.ask(run.state)
    chex.assert_shape(plays.actions, (None, env.num_items), custom_message="a block of actions")
    wanted = jnp.clip(plays.count // agents, 1, len(plays.actions) // agents).astype(jnp.int32)
    running = _running(schedule, run)
    steps = jnp.where(running, jnp.minimum(wanted, schedule.steps[-1] - run.clock), 0)
    plays = plays.replace(count=steps * agents)

    drawn = env.play(randomness.fold_in(run.key, run.clock), plays.actions).astype(jnp.float32)
    chex.assert_shape(drawn, plays.mask.shape, custom_message="play gives one reward an action")
    rewards = jnp.where(plays.mask, drawn, 0)
    state = policy.tell(run.state, plays, rewards)

    low, high = env.reward_range
    rounding = 1e-5 * max(abs(low), abs(high))
    outside = plays.mask & ~((drawn >= low - rounding) & (drawn <= high + rounding))
    commits = running & (run.commit_step == NEVER) & policy.committed(state)
    return _record(schedule, run, rewards, agents, max(abs(low), abs(high))).replace(
        state=state,
        clock=run.clock + steps,
        commit_step=jnp.where(commits, run.clock + steps, run.commit_step),
        out_of_range=jnp.where(outside.any(), drawn[argmax(outside)], run.out_of_range),
    )


def _record(schedule: Schedule, run: Run, rewards: Array, agents: int, largest: float) -> Run:
    """Adds a block's rewards to the total and to the records, losing nothing to float32."""
    # Multiples of `grain` add up exactly within a block, and what remains is tiny.
    grain = 2.0 ** (math.ceil(math.log2(largest * rewards.size)) - 23)
    coarse = jnp.round(rewards / grain) * grain
    sums = running_sum(jnp.stack([coarse, rewards - coarse], axis=1))

    # Records that lie past this block are written too, and overwritten when their time comes.
    first = tally(schedule.steps <= run.clock)
    window = min(rewards.size // agents, schedule.steps.size)
    ahead = lax.dynamic_slice_in_dim(jnp.tile(schedule.steps, 2), first, window) - run.clock
    so_far = sums[jnp.clip(ahead, 1, rewards.size // agents) * agents - 1]
    terms = jnp.stack([jnp.full(window, run.total[0]), so_far[:, 0], run.total[1] + so_far[:, 1]])
    records = lax.dynamic_update_slice_in_dim(run.records, terms.T, first, axis=0)

    high, lost = _two_sum(run.total[0], sums[-1, 0])
    total = jnp.stack(_two_sum(high, run.total[1] + lost + sums[-1, 1]))
    return run.replace(total=jnp.where(rewards.any(), total, run.total), records=records)


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b in float32, and exactly what that rounded away (Knuth's TwoSum)."""
    total = a + b
    b_part = total - a
    return total, (a - (total - b_part)) + (b - b_part)


def advance(policy: Policy, env: Environment, schedule: Schedule, until: Array, runs: Run) -> Run:
    """Plays a batch of runs until each has passed step `until` or ended."""

    def block(runs: Run) -> Run:
        later = jax.vmap(functools.partial(_play_block, policy, env, schedule))(runs)
        # A run that has ended is still told empty blocks while the others go on. Its solution
        # is read as it ends, so that no result depends on the other seeds in the batch.
        ends = (later.clock > runs.clock) & ~_running(schedule, later)

        def read() -> Array:
            solutions = jax.vmap(policy.solution)(later.state).astype(jnp.int32)
            return jnp.where(ends[:, None], solutions, later.solution)

        return later.replace(solution=lax.cond(ends.any(), read, lambda: later.solution))

    def reach(runs: Run, step: Array) -> tuple[Run, None]:
        def behind(runs: Run) -> Array:
            return jnp.any(_running(schedule, runs) & (runs.clock < step))

        return lax.while_loop(behind, block, runs), None

    return lax.scan(reach, runs, jnp.minimum(schedule.steps, until))[0]


# `start_sharded` runs once for each wave, so optimising it would cost more than it saves.
@functools.partial(
    jax.jit,
    static_argnums=(0, 1, 3, 4),
    compiler_options=_QUICK | {"xla_backend_optimization_level": 0},
)
def start_sharded(
    mesh: Mesh, policy: Policy, space: Space, horizon: int, num_records: int, seeds: Array
) -> Run:
    """`first_run` for each of `seeds`, split evenly over the mesh's devices."""
    start = jax.vmap(functools.partial(first_run, policy, space, horizon, num_records))
    return jax.shard_map(start, mesh=mesh, in_specs=_SEEDS, out_specs=_SEEDS, check_vma=False)(
        seeds
    )


@functools.partial(jax.jit, static_argnums=(0, 1), compiler_options=_QUICK)
def advance_sharded(
    mesh: Mesh, policy: Policy, env: Environment, schedule: Schedule, until: Array, runs: Run
) -> Run:
    """`advance` on each device's share of the runs."""
    return jax.shard_map(
        functools.partial(advance, policy),
        mesh=mesh,
        in_specs=(_SHARED, _SHARED, _SHARED, _SEEDS),
        out_specs=_SEEDS,
        check_vma=False,
    )(env, schedule, until, runs)
