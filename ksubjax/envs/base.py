"""What every reward environment offers."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ksubjax.support.pairs import expand, listed, stands_in
from ksubjax.support.pytree import Pytree, host, static


class Recipe(NamedTuple):
    """A call that builds an environment again: `ks.envs.<factory>(**arguments)`.

    Saved results hold this in place of the environment's inner arrays, which are free to change.
    Arguments are arrays, graphs, numbers, text, None, and tuples of those.
    """

    factory: str
    arguments: Mapping[str, Any]


class Environment(Pytree):
    """A source of noisy total rewards. Subclass it, declare array fields and define `play`.

    Where the mean reward has a closed form, also define `value(actions) -> float32[B]`. Where a
    play can cost less than n, define `play_pairs(key, pairs)`, for listed actions, too or instead.

    Attributes:
      num_items: n.
      num_types: k.
      reward_range: (low, high), which holds every reward.
      monotone: whether assigning one more item never lowers the mean reward.
      empty_is_zero: whether the mean reward of assigning nothing is known to be 0.
      item_labels: what users call the items; by default 0 to n - 1.
      type_labels: what users call the types; by default 1 to k.
      unit: what a reward measures, for axes and tables.
      notes: what was dropped, filled in or assumed in the data, in sentences.
      recipe: how to build this environment again.
    """

    num_items: int = static()
    num_types: int = static()
    reward_range: tuple[float, float] = static()
    monotone: bool = static()
    empty_is_zero: bool = static(default=False)
    item_labels: tuple[Hashable, ...] | None = host(default=None)
    type_labels: tuple[Hashable, ...] | None = host(default=None)
    unit: str | None = host(default=None)
    notes: tuple[str, ...] = host(default=())
    recipe: Recipe | None = host(default=None)

    def play(self, key: Array, actions: ArrayLike) -> Array:
        """float32[B] rewards of B independent plays of `actions`: int32[B, n]."""
        if stands_in(self, "play_pairs", "play"):
            pairs = listed(checked_actions(self, actions), self.num_types)
            return self.play_pairs(key, pairs)  # type: ignore[attr-defined]
        raise NotImplementedError(f"{type(self).__name__} must define play(key, actions).")


def play_listed(env: Environment, key: Array, pairs: Array) -> Array:
    """float32[B] rewards of listed actions, int32[B, width], on any environment."""
    if stands_in(env, "play_pairs", "play"):
        return env.play_pairs(key, pairs)  # type: ignore[attr-defined]
    return env.play(key, expand(pairs, env.num_items, env.num_types))


def checked_actions(env: Environment, actions: ArrayLike) -> Array:
    """`actions` as int32[B, n]. Entries are checked too, unless they are being traced."""
    array = actions if isinstance(actions, jax.Array) else np.asarray(actions)
    if array.ndim != 2 or array.shape[1] != env.num_items:
        raise ValueError(
            f"actions must have shape [plays, {env.num_items}], one column for each item, "
            f"not {list(array.shape)}."
        )
    if not jnp.issubdtype(array.dtype, jnp.integer):
        raise ValueError(f"actions must hold integers, not {array.dtype}.")
    if array.size and not isinstance(array, jax.core.Tracer):
        known = np.asarray(array)
        low, high = known.min(), known.max()
        if low < 0 or high > env.num_types:
            raise ValueError(
                f"actions holds {low if low < 0 else high}. An entry must be 0 (unassigned) "
                f"or a type from 1 to {env.num_types}."
            )
    return jnp.asarray(array, dtype=jnp.int32)
