"""Values of assignments: exact where the environment has a closed form, and else by playing."""

import functools
import math
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.envs import Environment
from ksubjax.support import devices
from ksubjax.support.user_function import UserFunction

# Plays behind a reported value. Its standard error is a play's standard deviation over 181.
FRESH_PLAYS = 2**15

# Gives the assignments, int32[B, n], that stand in some rows, int32[B], of a longer list.
Rows = Callable[[np.ndarray], Array]


def has_value(env: Environment) -> bool:
    """Whether the mean reward has a closed form."""
    return callable(getattr(env, "value", None))


def host_objective(env: Environment) -> UserFunction | None:
    """The user's objective, if the environment calls it on the host."""
    objective = getattr(env, "objective", None)
    return objective if isinstance(objective, UserFunction) and not objective.traceable else None


def exact_values(env: Environment, rows: Rows, count: int, *, block: int = 1024) -> np.ndarray:
    """float64[count], the closed-form values of the listed assignments, `block` at a time."""
    objective = host_objective(env)
    values = np.empty(count)
    block = min(block, _block_size(env))
    for start in range(0, count, block):
        used = min(block, count - start)
        actions = rows(np.minimum(np.arange(start, start + block), count - 1).astype(np.int32))
        if objective is not None:
            values[start : start + used] = objective.on_host(np.asarray(actions)[:used])
        else:
            values[start : start + used] = np.asarray(_value(env, actions))[:used]
    return _finite(values)


def mean_rewards(env: Environment, key: Array, rows: Rows, count: int, samples: int) -> np.ndarray:
    """float64[count], the mean of `samples` independent plays of each listed assignment."""
    sums = np.zeros(count)
    for played, rewards in _plays(env, key, rows, count, samples):
        sums[played[0] : played[-1] + 1] += np.bincount(played - played[0], rewards)
    return sums / samples


def estimate(env: Environment, key: Array, assignment: np.ndarray) -> tuple[float, float]:
    """The value of one assignment and its standard error, which is 0 if the value is exact."""

    def rows(wanted: np.ndarray) -> Array:
        return jnp.asarray(np.broadcast_to(assignment, (len(wanted), len(assignment))), jnp.int32)

    if has_value(env):
        return float(exact_values(env, rows, 1, block=1)[0]), 0.0
    rewards = np.concatenate([part for _, part in _plays(env, key, rows, 1, FRESH_PLAYS)])
    return float(rewards.mean()), float(rewards.std(ddof=1) / math.sqrt(FRESH_PLAYS))


def _block_size(env: Environment) -> int:
    """Plays that share a key. It depends on the problem alone, and so do the draws."""
    return int(np.clip(2 ** int(math.log2(2**23 / env.num_items)), 32, 1024))


def _plays(
    env: Environment, key: Array, rows: Rows, count: int, samples: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields which rows were played, and their float64 rewards, a slice at a time."""
    block, blocks = _block_size(env), 1 if devices.hardware().platform == "cpu" else 32
    total = count * samples
    for start in range(0, total, block * blocks):
        played = np.minimum(np.arange(start, start + block * blocks), total - 1) // samples
        actions = rows(played.astype(np.int32))
        rewards = np.asarray(_play(env, key, np.uint32(start // block), actions, blocks), float)
        yield played[: total - start], _finite(rewards[: total - start])


@functools.partial(jax.jit, static_argnames="blocks")
def _play(env: Environment, key: Array, first: Array, actions: Array, blocks: int) -> Array:
    def play(number: Array, block: Array) -> Array:
        return env.play(jax.random.fold_in(key, number), block)

    numbers = first + jnp.arange(blocks, dtype=jnp.uint32)
    return jax.vmap(play)(numbers, actions.reshape(blocks, -1, env.num_items)).ravel()


@jax.jit
def _value(env: Environment, actions: Array) -> Array:
    return env.value(actions)  # type: ignore[attr-defined]


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        wrong = values[~np.isfinite(values)][0]
        raise ValueError(f"The objective returned {wrong}. Every reward must be a finite number.")
    return values
