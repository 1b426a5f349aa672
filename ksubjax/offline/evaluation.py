"""Values of assignments: exact where the environment has a closed form, and else by playing."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ksubjax.envs import Environment
from ksubjax.offline import influence
from ksubjax.offline.packing import pairs_of
from ksubjax.support import devices, validation
from ksubjax.support.pairs import stands_in
from ksubjax.support.user_function import UserFunction

# Plays behind a reported value. Its standard error is a play's standard deviation over 181.
FRESH_PLAYS = 2**15
_MOST_PLAYS = 2**24

# Gives the assignments, int32[B, n], that stand in some rows, int32[B], of a longer list.
Rows = Callable[[np.ndarray], Array | np.ndarray]


def has_value(env: Environment) -> bool:
    """Whether the mean reward has a closed form."""
    return callable(getattr(env, "value", None))


def checked_precision(precision: float | None) -> float | None:
    if precision is None:
        return None
    return validation.real_number("precision", precision, least=1e-5, most=0.1)


def host_objective(env: Environment) -> UserFunction | None:
    """The user's objective, if the environment calls it on the host."""
    objective = getattr(env, "objective", None)
    return objective if isinstance(objective, UserFunction) and not objective.traceable else None


def exact_values(env: Environment, rows: Rows, count: int, *, block: int = 1024) -> np.ndarray:
    """float64[count], the closed-form values of the listed assignments, `block` at a time."""
    precise: Any = stands_in(env, "precise_value", "value") and env.precise_value  # type: ignore[attr-defined]
    values, on_host = np.empty(count), host_objective(env) is not None
    block = min(block, _block_size(env))
    for start in range(0, count, block):
        used = min(block, count - start)
        actions = rows(np.minimum(np.arange(start, start + block), count - 1).astype(np.int32))
        if precise:
            # Compiled code needs whole blocks, and a Python objective is called for every row.
            found = precise(np.asarray(actions)[: used if on_host else block])
        else:
            found = _value(env, actions)
        values[start : start + used] = np.asarray(found)[:used]
    return _finite(values)


def mean_rewards(env: Environment, key: Array, rows: Rows, count: int, samples: int) -> np.ndarray:
    """float64[count], the mean of `samples` independent plays of each listed assignment."""
    sums = np.zeros(count)
    for played, rewards in _plays(env, key, rows, count, samples):
        sums[played[0] : played[-1] + 1] += np.bincount(played - played[0], rewards)
    return sums / samples


def estimate(
    env: Environment, key: Any, assignment: np.ndarray, precision: float | None = None
) -> tuple[float, float]:
    """The value of one assignment and its standard error, which is 0 if the value is exact.

    With `precision`, plays go on until the error is at most that share of the value.
    """
    assignment = np.asarray(assignment, np.int32)

    def rows(wanted: np.ndarray) -> np.ndarray:
        return np.tile(assignment, (len(wanted), 1))

    if has_value(env):
        return float(exact_values(env, rows, 1, block=1)[0]), 0.0
    if (network := influence.network_of(env)) is not None:
        pairs = pairs_of(assignment, env.num_types)
        return influence.spread(influence.forwards(network), key, pairs, precision)[:2]

    def played(count: int) -> tuple[float, float]:
        rewards = np.concatenate([part for _, part in _plays(env, key, rows, 1, count)])
        return float(rewards.mean()), float(rewards.std(ddof=1) / math.sqrt(count))

    value, error = played(FRESH_PLAYS)
    if precision is None or error <= precision * abs(value):
        return value, error
    excess = error / (precision * abs(value)) if value else math.inf
    return played(math.ceil(min(1.1 * FRESH_PLAYS * excess**2, _MOST_PLAYS)))


def _block_size(env: Environment) -> int:
    """Plays that share a key. It depends on the problem alone, and so do the draws."""
    return int(np.clip(2 ** int(math.log2(2**23 / env.num_items)), 32, 1024))


def _plays(
    env: Environment, key: Array, rows: Rows, count: int, samples: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields which rows were played, and their float64 rewards, a slice at a time."""
    platform = devices.hardware().platform
    block, blocks = _block_size(env), 1 if platform == "cpu" else 32
    if hasattr(env, "for_platform"):
        env = env.for_platform(platform)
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
